package gen_test

import (
	"fmt"
	"log"

	"github.com/ioam-gateway/ioam-gateway/gen"
)

// This reads what "gateway replay --tree" prints into the tree's types.
func ExampleUnmarshal() {
	const document = `{"ioam-gateway:links": {"link": [{"namespace": 123, "from": "1", "to": "2",
		"state": {"namespace": 123, "from": "1", "to": "2"}, "delay": {"state": {"mean": "40000"}}}]}}`
	var root gen.Root
	if err := gen.Unmarshal([]byte(document), &root); err != nil {
		log.Fatal(err)
	}
	link := root.Link[gen.Link_Key{Namespace: 123, From: 1, To: 2}]
	fmt.Println(link.Delay.GetMean(), "ns")
	// Output: 40000 ns
}
