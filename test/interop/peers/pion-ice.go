// An echo on pion/ice. Arguments: the role, and udp or tcp.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/pion/ice/v2"
	"github.com/pion/logging"
)

type offer struct {
	UsernameFragment string   `json:"usernameFragment"`
	Password         string   `json:"password"`
	Candidates       []string `json:"candidates"`
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func main() {
	config := &ice.AgentConfig{
		NetworkTypes:     []ice.NetworkType{ice.NetworkTypeUDP4, ice.NetworkTypeUDP6},
		MulticastDNSMode: ice.MulticastDNSModeDisabled,
	}
	if os.Args[2] == "tcp" {
		listener, err := net.Listen("tcp4", ":0")
		check(err)
		log := logging.NewDefaultLoggerFactory().NewLogger("ice")
		config.NetworkTypes = []ice.NetworkType{ice.NetworkTypeTCP4}
		config.TCPMux = ice.NewTCPMuxDefault(ice.TCPMuxParams{Listener: listener, Logger: log, ReadBufferSize: 16})
	}
	agent, err := ice.NewAgent(config)
	check(err)

	var ours, theirs offer
	gathered := make(chan struct{})
	check(agent.OnCandidate(func(candidate ice.Candidate) {
		if candidate == nil {
			close(gathered)
		} else {
			ours.Candidates = append(ours.Candidates, candidate.Marshal())
		}
	}))
	check(agent.GatherCandidates())
	<-gathered
	ours.UsernameFragment, ours.Password, err = agent.GetLocalUserCredentials()
	check(err)
	check(json.NewEncoder(os.Stdout).Encode(ours))

	check(json.NewDecoder(os.Stdin).Decode(&theirs))
	for _, line := range theirs.Candidates {
		candidate, err := ice.UnmarshalCandidate(strings.TrimPrefix(line, "candidate:"))
		check(err)
		check(agent.AddRemoteCandidate(candidate))
	}
	connect := agent.Accept
	if os.Args[1] == "controlling" {
		connect = agent.Dial
	}
	connection, err := connect(context.Background(), theirs.UsernameFragment, theirs.Password)
	check(err)
	fmt.Println("connected")
	for buffer := make([]byte, 2048); ; {
		length, err := connection.Read(buffer)
		check(err)
		_, err = connection.Write(buffer[:length])
		check(err)
	}
}
