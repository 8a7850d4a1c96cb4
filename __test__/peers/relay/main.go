// A relay on gouroboros, which does all the encoding and holds its client to the protocols' rules.
// It serves the blocks of chunk files on loopback, and prints its address.
package main

import (
	"bytes"
	"flag"
	"fmt"
	"log"
	"net"
	"os"
	"slices"

	ouroboros "github.com/blinklabs-io/gouroboros"
	"github.com/blinklabs-io/gouroboros/cbor"
	"github.com/blinklabs-io/gouroboros/ledger"
	"github.com/blinklabs-io/gouroboros/protocol/blockfetch"
	"github.com/blinklabs-io/gouroboros/protocol/chainsync"
	"github.com/blinklabs-io/gouroboros/protocol/common"
	"github.com/blinklabs-io/gouroboros/protocol/peersharing"
)

var (
	magic         = flag.Uint("magic", 2, "the network magic")
	rollbackAfter = flag.Int("rollback-after", 0, "roll each client back once, after so many blocks")
	rollbackDepth = flag.Int("rollback-depth", 0, "by so many blocks")
)

type block struct {
	kind   uint
	bytes  []byte
	point  common.Point
	number uint64
}

type chain []block

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func readChunk(path string) (blocks chain) {
	for rest := must(os.ReadFile(path)); len(rest) > 0; {
		var stored struct {
			cbor.StructAsArray
			Kind  uint
			Block cbor.RawMessage
		}
		rest = rest[must(cbor.Decode(rest, &stored)):]
		header := must(ledger.NewBlockFromCbor(stored.Kind, stored.Block)).Header()
		point := common.NewPoint(header.SlotNumber(), header.Hash().Bytes())
		blocks = append(blocks, block{stored.Kind, stored.Block, point, header.BlockNumber()})
	}
	return blocks
}

func (c chain) tip() chainsync.Tip {
	last := c[len(c)-1]
	return chainsync.Tip{Point: last.point, BlockNumber: last.number}
}

func (c chain) indexOf(point common.Point) int {
	return slices.IndexFunc(c, func(b block) bool { return b.point.Slot == point.Slot && bytes.Equal(b.point.Hash, point.Hash) })
}

// One client's place in the chain.
type cursor struct {
	chain
	next          int
	rollbackTo    *common.Point
	hasRolledBack bool
}

func (c *cursor) intersect(_ chainsync.CallbackContext, points []common.Point) (common.Point, chainsync.Tip, error) {
	for _, point := range points {
		if index := c.indexOf(point); index >= 0 || len(point.Hash) == 0 {
			c.next, c.rollbackTo = index+1, &point
			return point, c.tip(), nil
		}
	}
	return common.Point{}, c.tip(), chainsync.ErrIntersectNotFound
}

func (c *cursor) requestNext(context chainsync.CallbackContext) error {
	if *rollbackDepth > 0 && c.next == *rollbackAfter && !c.hasRolledBack {
		c.next -= *rollbackDepth
		c.rollbackTo, c.hasRolledBack = &c.chain[c.next-1].point, true
	}
	if point := c.rollbackTo; point != nil {
		c.rollbackTo = nil
		return context.Server.RollBackward(*point, c.tip())
	}
	if c.next == len(c.chain) {
		return context.Server.AwaitReply()
	}
	next := c.chain[c.next]
	c.next++
	return context.Server.RollForward(next.kind, next.bytes, c.tip())
}

func (c chain) sendRange(context blockfetch.CallbackContext, from, to common.Point) error {
	first, last := c.indexOf(from), c.indexOf(to)
	if first < 0 || last < first {
		return context.Server.NoBlocks()
	}
	err := context.Server.StartBatch()
	for index := first; index <= last && err == nil; index++ {
		err = context.Server.Block(c[index].kind, c[index].bytes)
	}
	if err != nil {
		return err
	}
	return context.Server.BatchDone()
}

func sharePeers(peersharing.CallbackContext, int) ([]peersharing.PeerAddress, error) {
	return []peersharing.PeerAddress{{IP: net.ParseIP("192.0.2.1"), Port: 3001}}, nil
}

func serve(socket net.Conn, blocks chain) {
	place := &cursor{chain: blocks}
	connection, err := ouroboros.NewConnection(
		ouroboros.WithConnection(socket),
		ouroboros.WithNetworkMagic(uint32(*magic)),
		ouroboros.WithNodeToNode(true),
		ouroboros.WithServer(true),
		ouroboros.WithKeepAlive(true),
		ouroboros.WithPeerSharing(true),
		ouroboros.WithChainSyncConfig(chainsync.NewConfig(
			chainsync.WithFindIntersectFunc(place.intersect),
			chainsync.WithRequestNextFunc(place.requestNext),
		)),
		ouroboros.WithBlockFetchConfig(must(blockfetch.NewConfig(blockfetch.WithRequestRangeFunc(blocks.sendRange)))),
		ouroboros.WithPeerSharingConfig(peersharing.NewConfig(peersharing.WithShareRequestFunc(sharePeers))),
	)
	if err == nil {
		err = <-connection.ErrorChan()
	}
	log.Print(err)
	socket.Close()
}

func main() {
	flag.Parse()
	var blocks chain
	for _, path := range flag.Args() {
		blocks = append(blocks, readChunk(path)...)
	}
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	fmt.Println(listener.Addr())
	for {
		go serve(must(listener.Accept()), blocks)
	}
}
