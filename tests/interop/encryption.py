"""Reads the client that Tyr wrote, and writes another with MongoDB's own library."""

import sys

from bson import CodecOptions, Int64
from pymongo import MongoClient
from pymongo.encryption import Algorithm, ClientEncryption

uri, name = sys.argv[1:]
client = MongoClient(uri)
keys = ClientEncryption({"local": {"key": bytes([7] * 96)}}, f"{name}.tyrKeyVault", client, CodecOptions())
RANDOM = Algorithm.AEAD_AES_256_CBC_HMAC_SHA_512_Random
SEARCHABLE = Algorithm.AEAD_AES_256_CBC_HMAC_SHA_512_Deterministic
clients = client[name]["client"]

row = clients.find_one({"tax_id": keys.encrypt("SECRET tax 1", SEARCHABLE, key_alt_name="tyr-1")})
assert keys.decrypt(row["iban"]) == "SECRET iban 1"
assert keys.decrypt(row["notes"]) == ["SECRET note 1"]
assert keys.decrypt(row["balance"]) == 0

other_key = keys.create_data_key("local")
row["_id"] = 2
row["tax_id"] = keys.encrypt("from Python", SEARCHABLE, key_alt_name="tyr-1")
row["iban"] = keys.encrypt("under another key", RANDOM, key_id=other_key)
row["balance"] = keys.encrypt(Int64(12), RANDOM, key_alt_name="tyr-1")
row["notes"] = keys.encrypt(["a", "b"], RANDOM, key_alt_name="tyr-1")
clients.insert_one(row)
