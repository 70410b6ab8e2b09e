"""The path at which release 0.2.0 defined `check_protocol`, its argument and its result."""

from stealtree.protocol_check.checker import MODELS, Checked, ProtocolReport, check_protocol
from stealtree.protocol_check.state_space import Model

__all__ = ["MODELS", "Checked", "Model", "ProtocolReport", "check_protocol"]
