"""Bytes over an open PyVISA resource."""

import socket
from contextlib import suppress

import numpy as np
from pyvisa import constants
from pyvisa.constants import ResourceAttribute
from pyvisa.resources import MessageBasedResource

LONGEST_LINE_BYTES = 1 << 26


class Wire:
    def __init__(self, resource: MessageBasedResource) -> None:
        self.resource = resource

    def write(self, data: bytes) -> None:
        self.resource.write_raw(data)

    def line(self) -> bytes:
        return self.resource.read_raw()

    def counted(self, count: int, before: bytes = b"") -> memoryview:
        """So many bytes, terminators or not, behind those that were read before."""
        self.resource.set_visa_attribute(ResourceAttribute.termchar_enabled, constants.VI_FALSE)
        data = self.resource.read_bytes(count)
        self.resource.set_visa_attribute(ResourceAttribute.termchar_enabled, constants.VI_TRUE)
        return memoryview(before + data)


class SocketWire(Wire):
    """On the socket that PyVISA-py has opened.

    Its own reads take 4 kB at a time and spin once the peer has closed, and its writes have no time-out.
    """

    def __init__(self, resource: MessageBasedResource, raw: socket.socket, end: bytes) -> None:
        super().__init__(resource)
        self._socket, self._end, self._ahead = raw, end, b""
        raw.settimeout(resource.timeout / 1000)

    def write(self, data: bytes) -> None:
        sent = self._socket.send(data)
        while sent < len(data):  # sendall would hold a long upload to one time-out
            sent += self._socket.send(memoryview(data)[sent:])

    def line(self) -> bytes:
        parts, size = [self._ahead], 0
        while (end := parts[-1].find(self._end) + 1) == 0:
            parts.append(self._socket.recv(1 << 16))
            if not parts[-1]:
                raise ConnectionError("the connection was closed")
            if (size := size + len(parts[-1])) > LONGEST_LINE_BYTES:
                raise ConnectionError("the reply has no end")
        parts[-1], self._ahead = parts[-1][:end], parts[-1][end:]
        return b"".join(parts)

    def counted(self, count: int, before: bytes = b"") -> memoryview:
        known, self._ahead = before + self._ahead[:count], self._ahead[count:]
        unaligned = -len(before) % 8  # so that the numbers behind a header are aligned
        data = np.empty(unaligned + len(before) + count, np.uint8).data[unaligned:]
        data[: len(known)], filled = known, len(known)
        while filled < len(data):
            if not (size := self._socket.recv_into(data[filled:])):
                raise ConnectionError("the connection was closed")
            filled += size
        return data


def socket_wire(resource: MessageBasedResource, end: bytes) -> Wire:
    """With keep-alive on, and without Nagle's 40 ms wait between a write and a query."""
    for attribute in (ResourceAttribute.tcpip_keepalive, ResourceAttribute.tcpip_nodelay):
        with suppress(Exception):  # PyVISA-py refuses the second with an error class of its own
            resource.set_visa_attribute(attribute, constants.VI_TRUE)
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    if not isinstance(raw := getattr(session, "interface", None), socket.socket):
        return Wire(resource)
    with suppress(OSError):
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return SocketWire(resource, raw, end)
