"""flagtag: imbalance pricing and flagging for the Single Electricity Market."""

__version__ = "0.1.0"
