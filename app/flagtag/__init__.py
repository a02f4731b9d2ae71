"""flagtag: imbalance pricing and flagging for the Single Electricity Market."""

__version__ = "0.2.0"
