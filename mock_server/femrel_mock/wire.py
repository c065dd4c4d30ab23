"""Plaxis's wire protocol: JSON over HTTP, encrypted with Blowfish when there is a password."""

from __future__ import annotations

import base64
import contextlib
import json
import os
import socket
import sys
import threading
from typing import Any, BinaryIO, Protocol

from Crypto.Cipher import Blowfish

Json = dict[str, Any]
HOST = "127.0.0.1"
_LARGEST_REQUEST = 20_000_000
_BAD_SYNTAX = "Syntax of request could not be understood"


class HttpRefusal(Exception):
    """Answered with a status, the text as the reason phrase, and no body."""

    def __init__(self, reason: str, status: int = 400) -> None:
        super().__init__(reason)
        self.status = status


class CutReply(Exception):
    """The connection is lost halfway through the reply."""


class Service(Protocol):
    #: The `Server` header.
    identity: str

    def handle(self, resource: str, action: Json) -> Json: ...


def _cipher(password: str, vector: bytes) -> Any:
    return Blowfish.new(password.encode(), Blowfish.MODE_CBC, vector)


def _unseal(envelope: Json, password: str) -> Json:
    if "Code" not in envelope:
        raise HttpRefusal('Request is missing "Code" key needed for decryption.')
    try:
        cipher = _cipher(password, base64.b64decode(envelope["Code"]))
        return dict(json.loads(cipher.decrypt(base64.b64decode(envelope["RequestData"]))))
    except (ValueError, KeyError, TypeError):
        raise HttpRefusal(
            "The server failed to decrypt the request. Make sure that the password is correct."
        ) from None


def _seal(reply: Json, password: str) -> Json:
    plain, vector = json.dumps(reply).encode(), os.urandom(8)
    sealed = _cipher(password, vector).encrypt(plain + b" " * (8 - len(plain) % 8))
    return {
        "Code": base64.b64encode(vector).decode(),
        "Response": base64.b64encode(sealed).decode(),
    }


def _read_request(stream: BinaryIO) -> tuple[str, bytes] | None:
    """The resource and the body of the next request; None when the client has left."""
    start = stream.readline(4096).split()
    if not start:
        return None
    length = b"0"
    while (line := stream.readline(65536).strip()) != b"":
        name, _, value = line.partition(b":")
        if name.lower() == b"content-length":
            length = value.strip()
    if len(start) != 3 or not length.isdigit() or len(length) > 9:
        return None
    if int(length) > _LARGEST_REQUEST:
        return None
    body = stream.read(int(length))
    return (start[1].decode("latin-1").strip("/") if start[0] == b"POST" else ""), body


class Listener:
    """Serves one program on one loopback port, one request at a time, as Plaxis does."""

    def __init__(self, service: Service, port: int, password: str) -> None:
        self.service, self._password = service, password
        self._socket = socket.create_server((HOST, port))
        self.port: int = self._socket.getsockname()[1]
        self._busy = threading.Lock()
        self._clients: set[socket.socket] = set()
        self._closed = False
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        """Stop listening and drop the clients. A reply that is under way still goes out."""
        self._closed = True
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)  # closing alone does not wake `accept`
        self._socket.close()
        for client in self._clients.copy():
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RD)

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._socket.accept()
                self._clients.add(client)
                threading.Thread(target=self._converse, args=[client], daemon=True).start()

    def _converse(self, client: socket.socket) -> None:
        with contextlib.suppress(OSError), client, client.makefile("rb") as stream:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not self._closed and (request := _read_request(stream)):
                try:
                    client.sendall(self._answer(*request))
                except CutReply:
                    client.sendall(self._http(200, "OK", b" " * 400)[:-200])
                    break
        self._clients.discard(client)

    def _answer(self, resource: str, body: bytes) -> bytes:
        try:
            request = json.loads(body)
            if self._password:
                request = _unseal(request, self._password)
            with self._busy:
                if self._closed:
                    raise CutReply
                reply = self.service.handle(resource, request["action"])
            if self._password:
                reply = _seal({**reply, "ReplyCode": request["ReplyCode"]}, self._password)
            return self._http(200, "OK", json.dumps(reply).encode())
        except HttpRefusal as refusal:
            return self._http(refusal.status, str(refusal), b"")
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            return self._http(400, _BAD_SYNTAX, b"")

    def _http(self, status: int, reason: str, body: bytes) -> bytes:
        lines = [
            f"HTTP/1.1 {status} {reason[:1500]}",
            f"Server: {self.service.identity}",
            f"Content-Type: {'application/json' if body else 'text/plain'}",
            f"Content-Length: {len(body)}",
        ]
        head = "".join(" ".join(line.split()) + "\r\n" for line in lines)
        return head.encode("latin-1", "replace") + b"\r\n" + body
