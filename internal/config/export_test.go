package config

const MaxFileSize = maxFileSize
