"""The path at which release 0.2.0 defined `check_protocol`."""

from stealtree.protocol_check.checker import check_protocol

__all__ = ["check_protocol"]
