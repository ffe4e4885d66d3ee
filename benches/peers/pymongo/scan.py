"""Reads and decrypts every account, for each line of its input."""

import sys
import time
from typing import Any

from pymongo import MongoClient
from pymongo.encryption_options import AutoEncryptionOpts


def digest(text: str) -> int:
    """FNV-1a, as the benchmark has it."""
    value = 0x811C9DC5
    for byte in text.encode():
        value = (value ^ byte) * 0x01000193 % 2**32
    return value


def main(uri: str, name: str) -> None:
    keys = {"local": {"key": bytes([7] * 96)}}
    options = AutoEncryptionOpts(keys, f"{name}.tyrKeyVault", bypass_auto_encryption=True)
    client: MongoClient[dict[str, Any]] = MongoClient(uri, auto_encryption_opts=options)
    for _ in sys.stdin:
        start = time.perf_counter_ns()
        rows = list(client[name].sealedAccount.find(batch_size=8000))
        elapsed = time.perf_counter_ns() - start
        print(elapsed, digest("".join(row["iban"] + row["tax_id"] for row in rows)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
