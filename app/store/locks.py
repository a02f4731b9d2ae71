"""The first key of each advisory lock. They share one space, so they are listed together."""

MIGRATION_LOCK = 0x464C_0001
COMMIT_LOCK = 0x464C_0002
TRADING_DAY_LOCK = 0x464C_0003
REPLAY_DAY_LOCK = 0x464C_0004
