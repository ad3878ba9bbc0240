"""The data directory, in RocksDB."""
