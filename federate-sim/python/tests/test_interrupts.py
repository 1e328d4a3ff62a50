"""Tests of Ctrl-C, which send a real SIGINT to a separate Python process."""

import signal
import textwrap

import pytest

import fedmesh
from receiving import payloads_until_left

# The template of a program that is interrupted during a blocking call. With the long switch
# interval, the second thread gets the GIL only when the main thread blocks. So "waiting" is printed
# only once the call under test is waiting. `prepare` runs before the test suspends the router,
# `queue` runs after that, and `wait` is the call under test.
INTERRUPTED = """
{prepare}
print("prepared")
input()
{queue}
sys.setswitchinterval(1000)
go = threading.Event()
threading.Thread(target=lambda: (go.wait(), print("waiting"))).start()
go.set()
try:
    {wait}
except KeyboardInterrupt as interrupt:
    print("interrupted", interrupt.__context__)
os._exit(0)
"""
PIPE = "it = fedmesh.connect(url, 'it', patience=600)"
FEDERATE = "it = Federate.join(url, 'it', patience=600)"
ALONE = "it = Federate.join(url, 'it', lookahead=1, federates=1)"
PAIR = """
join = lambda: Federate.join(url, 'it', lookahead=1, federates=2)
others = []
threading.Thread(target=lambda: others.append(join())).start()
it = join()
while not others: it.sync(); it.next(Time(0))
"""
MOVER = """
from fedmesh.federate import *
it.create("Ship", "s", {"place": Script(Time(0), Motion.orbit(7000))})
"""
UNSENT = "it.send('t', 0, b'')"
WAITS = {
    "connect": ("", "", "fedmesh.connect(url, 'it', patience=600)"),
    "recv": (PIPE, "", "it.recv()"),
    "iteration": (PIPE, "", "list(it)"),
    "send": (PIPE, "", "while True: it.send('t', 0, bytes(1 << 20))"),
    "sync": (PIPE, "", "it.sync()"),
    "flush": (PIPE, UNSENT, "it.flush()"),
    "close": (PIPE, UNSENT, "it.close()"),
    "next": (FEDERATE, "", "it.next(Time.MAX)"),
    "federate's sync": (FEDERATE, "", "it.sync()"),
    "federate's close": (FEDERATE, "it.create('Ship', 's')", "it.close()"),
    "advance": (PAIR, "", "it.next(Time(100))"),
    "advance that never waits": (ALONE, MOVER, "it.next(Time.MAX)"),
}


def interrupt(program):
    program.stdin.write("\n")
    program.stdin.flush()
    assert program.stdout.readline() == "waiting\n"
    program.send_signal(signal.SIGINT)
    assert program.communicate(timeout=20) == ("interrupted None\n", "")


@pytest.mark.parametrize("name", WAITS)
def test_ctrl_c_ends_a_wait_on_a_frozen_router(programs, router, name):
    prepare, queue, wait = WAITS[name]
    code = INTERRUPTED.format(prepare=prepare, queue=queue, wait=wait)
    program = programs.python(code, router.url)
    assert program.stdout.readline() == "prepared\n"
    router.freeze()
    interrupt(program)


def test_ctrl_c_ends_the_wait_for_other_federates(programs, router):
    wait = "Federate.join(url, 'it', lookahead=1, federates=2)"
    program = programs.python(INTERRUPTED.format(prepare="", queue="", wait=wait), router.url)
    assert program.stdout.readline() == "prepared\n"
    interrupt(program)


def interrupt_then_run(call):
    """Returns the start of a program that is interrupted while its main thread waits.

    A second thread sends SIGINT and then runs `call`, which supplies what the main thread is
    waiting for. The rest of the program calls `go.set()` just before it waits. The long switch
    interval keeps the second thread from running until the main thread blocks.
    """
    return textwrap.dedent(f"""
        pipe, other = fedmesh.connect(url, "it"), fedmesh.connect(url, "other")
        sys.setswitchinterval(1000)
        def interrupt():
            go.wait()
            os.kill(os.getpid(), signal.SIGINT)
            {call}
        go = threading.Event()
        threading.Thread(target=interrupt).start()
    """)


def test_an_interrupted_recv_keeps_its_message(programs, router):
    code = """
pipe.subscribe("t")
pipe.sync()
while not isinstance(pipe.recv(), fedmesh.Joined): pass
while pipe.recv(0.1): pass
go.set()
try:
    print(pipe.recv().payload)
except KeyboardInterrupt:
    print("again", pipe.recv().payload, pipe.try_recv())
"""
    program = programs.python(interrupt_then_run("other.send('t', 0, b'x')") + code, router.url)
    assert program.communicate(timeout=60) == ("again b'x' None\n", "")


def test_an_interrupted_send_can_be_repeated_without_a_duplicate(programs, router):
    code = """
for number in range(40):
    try:
        if number == 0:
            print("ready")
            input()
        payload = bytes([number]) * 100_000
        try:
            pipe.try_send("t", 0, payload)
        except fedmesh.FullError:
            go.set()
            pipe.send("t", 0, payload)
    except KeyboardInterrupt:
        print("again")
        pipe.send("t", 0, payload)
"""
    with fedmesh.connect(router.url, "subscriber") as subscriber:
        subscriber.subscribe("t")
        subscriber.sync()
        wake = f"os.kill({router.pid}, signal.SIGCONT)"
        program = programs.python(interrupt_then_run(wake) + code, router.url)
        assert program.stdout.readline() == "ready\n"
        router.freeze()
        program.stdin.write("\n")
        program.stdin.flush()
        payloads, _ = payloads_until_left(subscriber, "it")
    assert [payload[0] for payload in payloads] == list(range(40))
    assert program.communicate(timeout=60) == ("again\n", "")


def test_a_signal_handler_may_close_the_connection_that_it_interrupts(programs, router):
    code = """
signal.signal(signal.SIGINT, lambda *_: pipe.close())
go.set()
print(list(pipe))
"""
    program = programs.python(interrupt_then_run("") + code, router.url)
    assert program.communicate(timeout=60) == ("[]\n", "")


def test_a_signal_handler_cannot_use_the_federate_that_it_interrupts(programs, router):
    code = """
federate = Federate.join(url, "federate")
signal.signal(signal.SIGINT, lambda *_: federate.close())
go.set()
federate.next(Time.MAX)
"""
    program = programs.python(interrupt_then_run("") + code, router.url)
    assert "RuntimeError: a signal handler cannot use" in program.communicate(timeout=60)[1]
