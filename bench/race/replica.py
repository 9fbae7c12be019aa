"""One replica of the backend: replica.py http|grpc PORT WORKERS SECONDS even|random

Its workers sleep, behind an unbounded FIFO queue. An answer says how long its own work took. Over
HTTP it never notices that a caller has gone. Whenever it wakes late it prints when it should have
woken, and when it did.
"""

import gc
import heapq
import itertools
import os
import random
import select
import signal
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from programs import LOOPBACK

LIFETIME = 900
NOTICEABLE = 0.01


def note_lateness(due: float) -> float:
    """Gives the time from which the worker counts as free, so that small delays do not add up."""
    now = time.monotonic()
    if now - due < NOTICEABLE:
        return due
    os.write(1, b"late %f %f\n" % (due, now))
    return now


def serve_http(port: int, workers: int, draw: Callable[[], float]) -> None:
    door = socket.create_server((LOOPBACK, port), backlog=65535)
    poller = select.epoll()
    poller.register(door, select.EPOLLIN)
    peers, queue, running, order = {}, deque(), [], itertools.count()

    def begin(start: float) -> None:
        if queue and len(running) < workers:
            work = draw()
            heapq.heappush(running, (start + work, next(order), work, queue.popleft()))

    while True:
        while running and running[0][0] <= time.monotonic():
            due, _, work, peer = heapq.heappop(running)
            try:
                peer.send(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\nWork: %f\r\n\r\n" % work)
            except OSError:
                pass
            begin(note_lateness(due))
        # epoll's own timeout is in whole milliseconds.
        select.select([poller], [], [], max(running[0][0] - time.monotonic(), 0) if running else None)
        for number, _ in poller.poll(0):
            if number == door.fileno():
                peer, _ = door.accept()
                peers[peer.fileno()] = peer
                poller.register(peer, select.EPOLLIN)
                continue
            try:
                data = peers[number].recv(65536)
            except OSError:
                data = b""
            if not data:
                peers.pop(number).close()
            elif data.endswith(b"\r\n\r\n"):
                queue.append(peers[number])
                begin(time.monotonic())


def serve_grpc(port: int, workers: int, draw: Callable[[], float]) -> None:
    import grpc

    def work(_request: bytes, _context: grpc.ServicerContext) -> bytes:
        seconds = draw()
        due = time.monotonic() + seconds
        time.sleep(seconds)
        note_lateness(due)
        return b"%f" % seconds

    server = grpc.server(ThreadPoolExecutor(workers))
    methods = {"Do": grpc.unary_unary_rpc_method_handler(work)}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("race.Work", methods)])
    server.add_insecure_port(f"{LOOPBACK}:{port}")
    server.start()
    threading.Event().wait()


if __name__ == "__main__":
    protocol, port, workers, mean, spread = sys.argv[1:]
    signal.alarm(LIFETIME)
    gc.disable()
    draw = (lambda: random.expovariate(1 / float(mean))) if spread == "random" else (lambda: float(mean))
    {"http": serve_http, "grpc": serve_grpc}[protocol](int(port), int(workers), draw)
