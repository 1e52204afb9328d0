"""Sending and receiving a signal of any length, in bounded memory."""

from erasureframes.stream._output import Decoded as Decoded
from erasureframes.stream._receiver import Receiver
from erasureframes.stream._receiver import plain_receiver as plain_receiver
from erasureframes.stream._sender import Sender

__all__ = ["Receiver", "Sender"]
