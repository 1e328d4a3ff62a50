"""A federate made from docs/reference/protocol.md and Python's standard library alone.

It subscribes to one topic, and republishes each reliable message on another topic:

    python3 plain_socket.py 127.0.0.1 24600 questions answers --count 3

It has one thread, so it answers pings only during a call to one of its methods.
It does not reconnect if the link breaks.
"""

import argparse
import hashlib
import secrets
import socket
import struct
import sys
from collections import deque

PREAMBLE = b"FMSH\x01"
HELLO, CLOSE, PING, PONG, CREDIT = 0x01, 0x02, 0x03, 0x04, 0x05
INTEREST, SYNC, SYNCED = 0x07, 0x0A, 0x0B
MESSAGE, LEFT, FLUSH = 0x40, 0x42, 0x44
RELIABLE_LANE = range(0x40, 0x80)
NAME, INCARNATION, LIMITS = 1, 2, 5
IS_PIECE, HAS_MORE_CELLS, HAS_REGION = 0x04, 0x08, 0x10
DONE = 1
ALL_BUT = 1

FRAME_HEADER_BYTES = 4
PIECE_BYTES = 16_384
MIN_WINDOW_BYTES = 262_144
HANDSHAKE_TIMEOUT_SECONDS = 10
U64 = struct.Struct("<Q")
# Flags, hops, sequence number, cell, topic, sender.
MESSAGE_HEADER = struct.Struct("<BB6sIQQ")
# Offset, length of the whole payload.
PIECE = struct.Struct("<II")


def topic_id(name: str) -> int:
    """Returns a name's 64-bit FNV-1a hash. A hash of 0 (every topic) becomes 1."""
    value = 0xCBF29CE484222325
    for byte in name.encode():
        value = (value ^ byte) * 0x100000001B3 % 2**64
    return value or 1


def hello_field(tag: int, value: bytes) -> bytes:
    return struct.pack("<BH", tag, len(value)) + value


def hello_fields(body: bytes) -> dict[int, bytes]:
    fields = {}
    while body:
        tag, length = struct.unpack_from("<BH", body)
        fields[tag], body = body[3 : 3 + length], body[3 + length :]
    return fields


class Link:
    """Exchanges frames with a router, and handles the handshake, pings and credit."""

    def __init__(self, host: str, port: int, hello: bytes) -> None:
        self.socket = socket.create_connection((host, port), HANDSHAKE_TIMEOUT_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.input = self.socket.makefile("rb")
        # Received reliable frames. The credit window bounds this queue,
        # because the router gets credit only for frames that have left it.
        self.inbox: deque[tuple[int, bytes]] = deque()
        # Running byte totals of the reliable lane: first outgoing, then incoming.
        self.sent = self.router_consumed = 0
        self.arrived = self.consumed = self.credited = 0
        self.synced = 0

        self.socket.sendall(PREAMBLE)
        self.write(HELLO, hello)
        if self.read_exactly(len(PREAMBLE)) != PREAMBLE:
            raise ConnectionError("not a router that speaks version 1")
        _, answer = self.read()
        # Limit 0 is the message size, 1 the queue size, and 5 dead_after in ms.
        limits = struct.unpack_from("<8I", hello_fields(answer)[LIMITS])
        self.message_limit: int = limits[0]
        self.window: int = max(limits[1] // 2, MIN_WINDOW_BYTES)
        self.socket.settimeout(limits[5] / 1000)

    def read_exactly(self, length: int) -> bytes:
        data = self.input.read(length)
        if len(data) < length:
            raise ConnectionError("the router hung up")
        return data

    def read(self) -> tuple[int, bytes]:
        header = self.read_exactly(FRAME_HEADER_BYTES)
        body = self.read_exactly(int.from_bytes(header[1:], "little"))
        if header[0] == CLOSE:
            text = body[1:].decode(errors="replace")
            raise ConnectionError(f"closed by the router, reason {body[0]}: {text}")
        return header[0], body

    def write(self, kind: int, body: bytes) -> None:
        self.socket.sendall(bytes([kind]) + len(body).to_bytes(3, "little") + body)

    def process_frame(self) -> None:
        """Reads one frame. Handles a control frame, and queues a reliable one."""
        self.send_credit()
        kind, body = self.read()
        if kind in RELIABLE_LANE:
            self.arrived += FRAME_HEADER_BYTES + len(body)
            self.inbox.append((kind, body))
        elif kind == PING:
            self.write(PONG, body[:8] + U64.pack(self.arrived))
        elif kind == CREDIT:
            (self.router_consumed,) = U64.unpack_from(body)
        elif kind == SYNCED:
            (self.synced,) = U64.unpack_from(body)

    def send_credit(self) -> None:
        if self.consumed > self.credited:
            self.write(CREDIT, U64.pack(self.consumed))
            self.credited = self.consumed

    def receive_reliable(self) -> tuple[int, bytes]:
        while not self.inbox:
            self.process_frame()
        kind, body = self.inbox.popleft()
        self.consumed += FRAME_HEADER_BYTES + len(body)
        if self.consumed - self.credited >= self.window // 4:
            self.send_credit()
        return kind, body

    def send_reliable(self, kind: int, body: bytes) -> None:
        self.sent += FRAME_HEADER_BYTES + len(body)
        while self.sent - self.router_consumed > self.window:
            self.process_frame()
        self.write(kind, body)

    def close(self) -> None:
        last_message = self.sent
        self.send_reliable(FLUSH, b"")
        while self.router_consumed < last_message:
            self.process_frame()
        self.write(CLOSE, bytes([DONE]))
        # Closing with unread input resets the socket, which could lose the Close frame.
        self.socket.shutdown(socket.SHUT_WR)
        while self.input.read(PIECE_BYTES):
            pass
        self.input.close()
        self.socket.close()


class Federate:
    """Sends and receives reliable messages. Subscribes to all cells of one topic."""

    def __init__(self, host: str, port: int, name: str, topic: str) -> None:
        incarnation = secrets.token_bytes(8)
        digest = hashlib.sha256(name.encode() + incarnation).digest()
        self.id = int.from_bytes(digest[:8], "little")
        self.last_sent = self.last_sync = 0
        # For each sender: its last sequence number, and its partly received payload.
        self.last_accepted: dict[int, int] = {}
        self.partial_payloads: dict[int, bytearray] = {}
        hello = hello_field(NAME, name.encode()) + hello_field(INCARNATION, incarnation)
        self.link = Link(host, port, hello)
        self.link.write(INTEREST, struct.pack("<QBI", topic_id(topic), ALL_BUT, 0))

    def sync(self) -> None:
        """Waits until the subscription is in force at every sender that reaches us."""
        self.last_sync += 1
        self.link.write(SYNC, U64.pack(self.last_sync))
        while self.link.synced < self.last_sync:
            self.link.process_frame()

    def send(self, topic: str, cell: int, payload: bytes) -> None:
        if len(payload) > self.link.message_limit:
            raise ValueError(f"a payload may have {self.link.message_limit} bytes")
        self.last_sent += 1
        number = self.last_sent.to_bytes(6, "little")
        flags = IS_PIECE if len(payload) > PIECE_BYTES else 0
        header = MESSAGE_HEADER.pack(flags, 0, number, cell, topic_id(topic), self.id)
        if not flags:
            self.link.send_reliable(MESSAGE, header + payload)
            return
        for offset in range(0, len(payload), PIECE_BYTES):
            piece_header = PIECE.pack(offset, len(payload))
            piece = payload[offset : offset + PIECE_BYTES]
            self.link.send_reliable(MESSAGE, header + piece_header + piece)

    def receive(self) -> tuple[int, bytes]:
        """Waits for a whole message, and returns its cell and payload."""
        while True:
            kind, body = self.link.receive_reliable()
            if kind == LEFT:
                sender, reason = struct.unpack_from("<QB", body)
                self.partial_payloads.pop(sender, None)
                # A sender that left for another reason may come back and continue
                # its sequence numbers, so its last number is kept.
                if reason == DONE:
                    self.last_accepted.pop(sender, None)
            elif kind == MESSAGE and (message := self.accept_message(body)):
                return message

    def accept_message(self, body: bytes) -> tuple[int, bytes] | None:
        flags, _, number_bytes, cell, _, sender = MESSAGE_HEADER.unpack_from(body)
        number = int.from_bytes(number_bytes, "little")
        if number <= self.last_accepted.get(sender, 0):
            return None
        at = MESSAGE_HEADER.size
        offset, length = 0, None
        if flags & IS_PIECE:
            offset, length = PIECE.unpack_from(body, at)
            at += PIECE.size
        if flags & HAS_MORE_CELLS:
            at += 1 + 4 * body[at]
        if flags & HAS_REGION:
            at += 2 + int.from_bytes(body[at : at + 2], "little")

        payload = self.partial_payloads.pop(sender, bytearray())
        if offset == 0:
            payload.clear()
        elif offset != len(payload):
            return None
        payload += body[at:]
        if length is not None and len(payload) < length:
            self.partial_payloads[sender] = payload
            return None
        self.last_accepted[sender] = number
        return cell, bytes(payload)


def main() -> None:
    parser = argparse.ArgumentParser(description="Send one topic on to another.")
    parser.add_argument("host")
    parser.add_argument("port", type=int)
    parser.add_argument("source", help="the topic to subscribe to")
    parser.add_argument("target", help="the topic to publish on")
    parser.add_argument("--count", type=int, default=1, help="how many messages")
    parser.add_argument("--name", default="plain-socket", help="this federate's name")
    args = parser.parse_args()
    try:
        federate = Federate(args.host, args.port, args.name, args.source)
        federate.sync()
        print("ready", file=sys.stderr)
        for _ in range(args.count):
            cell, payload = federate.receive()
            federate.send(args.target, cell, payload)
        federate.link.close()
    except (OSError, ValueError) as error:
        sys.exit(f"{args.host}:{args.port}: {error}")


if __name__ == "__main__":
    main()
