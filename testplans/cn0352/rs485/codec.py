"""The seam between the driver and a firmware's frames. A codec does no input or output."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from .program import Program
from .status import Identity, ModuleStatus

T_co = TypeVar("T_co", covariant=True)


class BadFrame(Exception):
    """The reply is damaged, or answers something else. The request is sent again."""


class Refusal(Exception):
    """The module understood the request and declined it."""


@dataclass(frozen=True)
class Exchange(Generic[T_co]):
    """One request, and how to read its reply."""

    request: bytes
    # The reply's length, as far as the bytes received so far tell. Never more than its true length.
    reply_length: Callable[[bytes], int]
    # Raises `BadFrame` or `Refusal`.
    decode: Callable[[bytes], T_co]


class Codec(Protocol):
    """Each request may be sent twice, so none may do harm when repeated."""

    def identify(self, module: int) -> Exchange[Identity]: ...

    def configure(self, module: int, channel: int, program: Program) -> Exchange[None]: ...

    def start(self, module: int, channel: int) -> Exchange[None]: ...

    def stop(self, module: int, channel: int) -> Exchange[None]: ...

    def read(self, module: int) -> Exchange[ModuleStatus]: ...

    def set_id(self, module: int, new_id: int) -> Exchange[None]: ...
