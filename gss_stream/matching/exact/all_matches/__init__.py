"""The solver that lists or counts every match, in any mode. It serves matching, watches and mining."""
