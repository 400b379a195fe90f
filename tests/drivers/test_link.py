"""The link against a scripted peer on a real socket, through pyvisa-py."""

import socketserver
import threading

import pytest
import pyvisa

from pytest_formation.drivers.link import Link, NoReply
from pytest_formation.errors import InstrumentError

PAYLOAD = b"a\nb\r\n\n"
REPLIES = {
    "*IDN?": b"Maker,Box,1,2\n",
    "TWO?": b"2\n",
    "PAIR?": b"+1.5E-07,-2;3\r\n",
    "BLOCK?": b"#16" + PAYLOAD + b"\n",
    "BARE?": b"#16" + PAYLOAD,
    "SHORT?": b"#19abc\n",
    "LONG?": b"#12abc\n",
    "NAN?": b"nan\n",
    "HUGE?": b"1e999\n",
    "GROUPED?": b"1_0\n",
    "EMPTY?": b"\n1\n",
}


class Peer(socketserver.StreamRequestHandler):
    def handle(self):
        for line in self.rfile:
            question = line.decode().strip()
            if question == "DROP?":
                return
            if question == "LATE?":
                self.server.owed += b"1\n"
            elif question == "*IDN?" and self.server.busy:
                self.server.busy -= 1
                self.server.owed += REPLIES[question]
            else:
                owed, self.server.owed = self.server.owed, b""
                self.wfile.write(owed + REPLIES[question])


@pytest.fixture
def peer():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Peer) as server:
        server.owed, server.busy, server.daemon_threads = b"", 0, True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def link(peer):
    address = f"TCPIP::127.0.0.1::{peer.server_address[1]}::SOCKET"
    link = Link(pyvisa.ResourceManager("@py").open_resource(address), "box")
    yield link
    link.close()


def unanswered(link, ask, question):
    link.timeout = 0.1
    with pytest.raises(NoReply, match=r"box at TCPIP.*no reply"):
        ask(question)
    link.timeout = 2.0


def test_numbers_and_listeners(link):
    heard = []
    link.listeners.append(lambda *event: heard.append(event))
    assert link.numbers("PAIR?") == [1.5e-7, -2, 3]
    assert heard == [("box", "write", "PAIR?"), ("box", "read", "+1.5E-07,-2;3")]


@pytest.mark.parametrize("question", ["BLOCK?", "BARE?"])
def test_a_block_may_hold_newlines_and_lack_its_terminator(link, question):
    assert link.block(question) == PAYLOAD
    assert link.number("TWO?") == 2


@pytest.mark.parametrize("question", ["TWO?", "LONG?", "EMPTY?"])
def test_what_is_no_block_is_refused(link, question):
    with pytest.raises(InstrumentError, match="box at"):
        link.block(question)
    assert link.block("BLOCK?") == PAYLOAD


def test_a_block_cut_short_is_refused(link):
    unanswered(link, link.block, "SHORT?")
    assert link.number("TWO?") == 2


@pytest.mark.parametrize("question", ["NAN?", "HUGE?", "GROUPED?", "EMPTY?", "PAIR?"])
def test_what_is_not_one_number_is_refused(link, question):
    with pytest.raises(InstrumentError, match=r"box at .* answered"):
        link.number(question)
    assert link.number("TWO?") == 2


@pytest.mark.parametrize("question", ["LATE?", "DROP?"])
def test_the_next_answer_is_its_own(link, question):
    unanswered(link, link.number, question)
    assert link.number("TWO?") == 2


def test_even_when_the_first_attempt_to_catch_up_is_late_too(link, peer):
    peer.busy = 1
    unanswered(link, link.number, "LATE?")
    unanswered(link, link.number, "TWO?")
    assert link.query("TWO?") == "2"


def test_a_reply_orphaned_by_an_interrupt_is_discarded(link):
    def interrupt():
        del link.resource.read_raw
        raise KeyboardInterrupt

    link.resource.read_raw = interrupt
    with pytest.raises(KeyboardInterrupt):
        link.query("PAIR?")
    assert link.query("TWO?") == "2"
