// Relays datagrams with pion/turn's client to a socket of its own, and back. Arguments: the server, and udp or tcp.
package main

import (
	"fmt"
	"net"
	"os"

	"github.com/pion/turn/v2"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func main() {
	server := os.Args[1]
	link := must(net.ListenPacket("udp4", ":0"))
	if os.Args[2] == "tcp" {
		link = turn.NewSTUNConn(must(net.Dial("tcp", server)))
	}
	client := must(turn.NewClient(&turn.ClientConfig{TURNServerAddr: server, Conn: link, Username: "ada", Password: "lovelace"}))
	must(0, client.Listen())
	relay := must(client.Allocate())
	peer := must(net.ListenPacket("udp4", "198.51.100.2:0"))
	buffer := make([]byte, 2048)
	whole := 0
	for size := 21; size <= 120; size++ {
		must(relay.WriteTo(make([]byte, size), peer.LocalAddr()))
		length, from, err := peer.ReadFrom(buffer)
		must(peer.WriteTo(buffer[:must(length, err)], from))
		length, _, err = relay.ReadFrom(buffer)
		if must(length, err) == size {
			whole++
		}
	}
	fmt.Println(whole, "came back whole")
}
