"""Uploads with a few bytes changed must give graphs or an InputError, and nothing else."""

import random

from gss_stream import InputError
from gss_stream.formats.options import BY_CONTENT
from gss_stream.formats.read import read_bytes

PIECES = [
    *(bytes([mark]) for mark in b'\n\t ,"#*[]{}<>-0\xff\0'),
    b"9" * 12,
    b"null",
    b"[]",
    b"{}",
    b"",
    b"1.5",
    b",,,",
]


def check_mangled_uploads(whole, seed, rounds, reading=BY_CONTENT):
    chance = random.Random(seed)
    for _ in range(rounds):
        data = bytearray(whole)
        for _ in range(chance.choice([1, 1, 2, 6])):
            place, other = chance.randrange(len(data) + 1), chance.randrange(len(whole))
            data[place : place + chance.choice([0, 1, 4, 30])] = chance.choice([*PIECES, whole[other : other + 20]])
        try:
            assert read_bytes(bytes(data), "upload", 1 << 20, reading)
        except InputError as error:
            assert str(error).count("upload") == 1 or "Parquet" in str(error)
