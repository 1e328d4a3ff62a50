"""greet.py URL NAME PEERS: sends a greeting, and prints those of PEERS other federates."""

import sys

import fedmesh

TIMEOUT_SECONDS = 30


def greet(url: str, name: str, peers: int) -> None:
    greeting = f"hello from {name}".encode()
    heard: set[int] = set()
    with fedmesh.connect(url, name) as pipe:
        pipe.subscribe("greetings")
        pipe.sync()
        pipe.send("greetings", 0, greeting)
        while len(heard) < peers:
            match pipe.recv(timeout=TIMEOUT_SECONDS):
                case None:
                    raise TimeoutError(f"nothing came for {TIMEOUT_SECONDS} s")
                case fedmesh.Message(sender=sender, payload=payload) if sender not in heard:
                    heard.add(sender)
                    print(payload.decode(errors="replace"), flush=True)
                    # Greet again: this peer may have subscribed after our first greeting.
                    pipe.send("greetings", 0, greeting)


if __name__ == "__main__":
    if len(sys.argv) != 4 or not sys.argv[3].isdecimal():
        sys.exit("usage: greet.py URL NAME PEERS")
    try:
        greet(sys.argv[1], sys.argv[2], int(sys.argv[3]))
    except (fedmesh.Error, TimeoutError) as error:
        sys.exit(f"greet: {error}")
