// pion/turn's server on UDP and TCP at 198.51.100.1:3478, with the account ada:lovelace.
package main

import (
	"fmt"
	"net"

	"github.com/pion/turn/v2"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func main() {
	const address = "198.51.100.1"
	relays := &turn.RelayAddressGeneratorStatic{RelayAddress: net.ParseIP(address), Address: address}
	udp := must(net.ListenPacket("udp4", address+":3478"))
	tcp := must(net.Listen("tcp4", address+":3478"))
	must(turn.NewServer(turn.ServerConfig{
		Realm: "pion",
		AuthHandler: func(user, realm string, _ net.Addr) ([]byte, bool) {
			return turn.GenerateAuthKey(user, realm, "lovelace"), user == "ada"
		},
		PacketConnConfigs: []turn.PacketConnConfig{{PacketConn: udp, RelayAddressGenerator: relays}},
		ListenerConfigs:   []turn.ListenerConfig{{Listener: tcp, RelayAddressGenerator: relays}},
	}))
	fmt.Println("ready")
	select {}
}
