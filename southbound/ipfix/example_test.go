package ipfix_test

import (
	"fmt"
	"log"

	"github.com/ioam-gateway/ioam-gateway/southbound/ipfix"
)

// This example decodes a message that defines a template and then uses it.
func Example() {
	datagram := []byte{
		0, 10, 0, 52, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 7, // header, with domain 7
		0, 2, 0, 16, 1, 0, 0, 2, // template set: template 256 has two fields,
		0, 8, 0, 4, // sourceIPv4Address in 4 octets
		0, 2, 0, 4, // and packetDeltaCount in 4 octets
		1, 0, 0, 20, // data set of template 256
		192, 0, 2, 1, 0, 0, 0, 5,
		192, 0, 2, 2, 0, 0, 1, 0,
	}

	// A collector keeps such a map for each transport session and observation domain.
	templates := map[uint16]*ipfix.Template{}
	var records ipfix.Records

	message, err := ipfix.ParseMessage(datagram)
	if err != nil {
		log.Fatal(err)
	}
	for set, err := range message.Sets() {
		if err != nil {
			log.Fatal(err)
		}
		if set.HasTemplates() {
			for template, err := range set.Templates() {
				if err != nil {
					log.Fatal(err)
				}
				templates[template.ID()] = template
			}
			continue
		}

		template, ok := templates[set.ID]
		if !ok {
			continue // the template has not arrived yet
		}
		source := template.Index(ipfix.SourceIPv4Address)
		packets := template.Index(ipfix.PacketDeltaCount)
		if source < 0 || packets < 0 {
			continue
		}
		records.Reset(template, set.Body)
		for records.Next() {
			if count, ok := records.Unsigned(packets); ok {
				fmt.Printf("domain %d: %d packets from %v\n", message.Domain, count, records.Addr(source))
			}
		}
		if err := records.Err(); err != nil {
			log.Fatal(err)
		}
	}
	// Output:
	// domain 7: 5 packets from 192.0.2.1
	// domain 7: 256 packets from 192.0.2.2
}

// This example encodes a message with a template and one record.
func ExampleAppendMessage() {
	template, err := ipfix.NewTemplate(256,
		ipfix.Field{Element: ipfix.IngressInterface, Length: 4},
		ipfix.Field{Element: ipfix.InterfaceName, Length: ipfix.VariableLength},
	)
	if err != nil {
		log.Fatal(err)
	}
	record := ipfix.AppendUnsigned(nil, 3, 4)
	record = ipfix.AppendVariable(record, []byte("eth0"))

	sets := ipfix.AppendTemplateSet(nil, template)
	sets = ipfix.AppendSet(sets, template.ID(), record)
	message := ipfix.AppendMessage(nil, ipfix.Header{Domain: 7}, sets)

	fmt.Printf("header:       % x\n", message[:16])
	fmt.Printf("template set: % x\n", message[16:32])
	fmt.Printf("data set:     % x\n", message[32:])
	// Output:
	// header:       00 0a 00 2d 00 00 00 00 00 00 00 00 00 00 00 07
	// template set: 00 02 00 10 01 00 00 02 00 0a 00 04 00 52 ff ff
	// data set:     01 00 00 0d 00 00 00 03 04 65 74 68 30
}
