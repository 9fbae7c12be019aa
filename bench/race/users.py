"""How a user makes one request. Each call gives the seconds of work that it got, or None if it failed."""

import asyncio
import contextlib
import re
import socket
from collections.abc import AsyncIterator, Awaitable, Callable

from programs import LOOPBACK

Ask = Callable[[], Awaitable[float | None]]


@contextlib.asynccontextmanager
async def over_http(port: int) -> AsyncIterator[Ask]:
    """A user has a connection of their own, and waits for as long as the proxy takes."""
    loop = asyncio.get_running_loop()

    async def ask() -> float | None:
        with socket.socket() as line:
            line.setblocking(False)
            try:
                await loop.sock_connect(line, (LOOPBACK, port))
                await loop.sock_sendall(line, b"GET / HTTP/1.1\r\nHost: backend\r\nConnection: close\r\n\r\n")
                work = re.search(rb"(?i)\nwork: ([\d.]+)", await loop.sock_recv(line, 4096))
            except OSError:
                return None
        return work and float(work[1])

    yield ask


@contextlib.asynccontextmanager
async def over_grpc(port: int, service_config: str, deadline: float, calls: int) -> AsyncIterator[Ask]:
    import grpc

    options = {"grpc.service_config": service_config, "grpc.enable_http_proxy": 0}
    async with grpc.aio.insecure_channel(f"ipv4:{LOOPBACK}:{port}", list(options.items())) as channel:
        do = channel.unary_unary("/race.Work/Do")

        async def ask() -> float | None:
            for _ in range(calls):
                with contextlib.suppress(grpc.RpcError):
                    return float(await do(b"", timeout=deadline))
            return None

        await asyncio.wait_for(channel.channel_ready(), 10)
        yield ask
