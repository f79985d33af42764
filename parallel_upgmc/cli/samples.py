"""The small files that the manual's examples use."""

import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from parallel_upgmc.io.outputs import check_outputs, writing

# Latitude, longitude and millions of people, all rounded.
_CITIES = {
    "Lisbon": (38.7, -9.1, 0.5),
    "Porto": (41.1, -8.6, 0.2),
    "Madrid": (40.4, -3.7, 3.3),
    "Seville": (37.4, -6.0, 0.7),
    "London": (51.5, -0.1, 8.9),
    "Paris": (48.9, 2.4, 2.1),
    "Brussels": (50.8, 4.4, 1.2),
    "Amsterdam": (52.4, 4.9, 0.9),
    "Oslo": (59.9, 10.8, 0.7),
    "Stockholm": (59.3, 18.1, 1.0),
    "Helsinki": (60.2, 24.9, 0.7),
    "Tallinn": (59.4, 24.8, 0.5),
    "Berlin": (52.5, 13.4, 3.7),
    "Prague": (50.1, 14.4, 1.4),
    "Vienna": (48.2, 16.4, 2.0),
    "Budapest": (47.5, 19.0, 1.7),
    "Rome": (41.9, 12.5, 2.8),
    "Naples": (40.9, 14.3, 0.9),
    "Sofia": (42.7, 23.3, 1.2),
    "Athens": (38.0, 23.7, 0.6),
}
_KILOMETRES_A_DEGREE = 111, 73  # of latitude, and of longitude in the middle of Europe
_DETOUR = 1.25
_TOWNS = "city,lat,lon,people\nLyon,45.8,4.8,0.5\nRiga,56.9,24.1,0.6\nReykjavik,64.1,-21.9,0.1\n"
_NEWCOMERS = """name,age,spending,plan,channel
customer61,27,33,basic,app
customer62,250,95,plus,web
customer63,63,240,premium,phone
"""
# Made-up shops, as three directories list them. The first two are neighbours.
_SHOPS = """record,directory,kind,lat,lon
r1,north,bakery,48.8601,2.3401
r2,north,bakery,48.8602,2.3403
r3,south,bakery,48.8601,2.3400
r4,south,bakery,48.8603,2.3403
r5,west,bakery,48.8602,2.3404
r6,west,florist,48.8601,2.3401
r7,south,florist,48.8602,2.3401
r8,north,florist,48.8710,2.3522
"""
# Topics, of which the first two and the next two are alike.
_TOPICS = [
    "parcel late courier delayed",
    "parcel damaged box broken",
    "invoice wrong amount charged",
    "invoice missing copy receipt",
    "password reset login locked",
]
# Made-up distances of the genomes that are close.
_PAIRS = """query reference distance
A1 A2 0.011
A1 A3 0.024
A2 A3 0.019
B1 B2 0.008
B1 C1 0.13
B2 C1 0.12
A3 B1 0.21
"""


def write_samples() -> list[str]:
    """Write the files to the current folder, and return their names. No other file is replaced."""
    files = {"cities.csv": _cities(), "roads.csv": _roads(), "voices.npy": _voices()}
    files |= {
        "towns.csv": _TOWNS.encode(),
        "genes.csv": _genes(),
        "customers.csv": _customers(),
        "newcomers.csv": _NEWCOMERS.encode(),
        "notes.jsonl": _notes(range(4), 40),
        "more-notes.jsonl": _notes([0, 2, 4], 15),
        "shops.csv": _SHOPS.encode(),
        "pairs.tsv": _PAIRS.replace(" ", "\t").encode(),
    }
    check_outputs([*files], [])
    for name, content in files.items():
        if Path(name).exists() and Path(name).read_bytes() != content:
            raise ValueError(f"{name} exists, and will not be replaced. Use an empty folder.")
    for name, content in files.items():
        with writing(name) as file:
            file.write(content)
    return [*files]


def _csv(header: list[Any], rows: list[list[Any]], names: Iterable[str] = _CITIES) -> bytes:
    named = [[name, *row] for name, row in zip(names, rows, strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *named]).encode()


def _cities() -> bytes:
    return _csv(["city", "lat", "lon", "people"], [[*row] for row in _CITIES.values()])


def _roads() -> bytes:
    """Return made-up road distances: somewhat longer than the straight line."""
    places = np.array([*_CITIES.values()])[:, :2] * _KILOMETRES_A_DEGREE
    kilometres = _DETOUR * np.linalg.norm(places[:, None] - places, axis=2)
    return _csv(["", *_CITIES], kilometres.round().astype(int).tolist())


def _genes() -> bytes:
    """Return made-up expression of genes that peak early, midway or late."""
    random, hours = np.random.default_rng(0), np.arange(0, 24, 3)
    peaks = np.exp(-(((hours - random.choice([2, 10, 20], (45, 1))) / 5) ** 2))
    levels = random.uniform(4, 9, (45, 1)) + 3 * peaks + 0.4 * random.normal(size=peaks.shape)
    names = (f"gene{k + 1}" for k in range(45))
    return _csv(["gene", *(f"hour{hour}" for hour in hours)], levels.round(2).tolist(), names)


def _customers() -> bytes:
    """Return a made-up table of three kinds of customer, with a few ages missing."""
    random, rows = np.random.default_rng(0), []
    kinds = [(24, 30, "basic", "app"), (45, 90, "plus", "web"), (66, 260, "premium", "shop")]
    for k in range(60):
        age, spending, plan, channel = kinds[k % 3]
        known_age = "" if k % 17 == 5 else round(random.normal(age, 5))
        channel = "web" if random.random() < 0.1 else channel
        rows.append([known_age, round(spending * random.uniform(0.7, 1.3)), plan, channel])
    names = (f"customer{k + 1}" for k in range(60))
    return _csv(["name", "age", "spending", "plan", "channel"], rows, names)


def _notes(topics: Sequence[int], count: int) -> bytes:
    """Return made-up messages, with embeddings that count their words."""
    random, lines = np.random.default_rng(count), []
    vocabulary = sorted({*" ".join(_TOPICS).split()})
    for number, topic in enumerate(np.tile(topics, count)):
        first, *others = _TOPICS[topic].split()
        words = [first, *random.permutation(others)[:2]]
        text = "About my {}: {}, and {}. Order {}.".format(*words, 100 * count + number)
        meaning = np.isin(vocabulary, [first, *others]) + np.isin(vocabulary, words) / 4
        vector = (meaning + 0.15 * random.normal(size=len(vocabulary))).round(3).tolist()
        lines.append(json.dumps({"text": text, "embedding": vector}) + "\n")
    return "".join(lines).encode()


def _voices() -> bytes:
    """Return made-up embeddings of four speakers."""
    random, file = np.random.default_rng(0), io.BytesIO()
    voices = random.normal(size=(4, 32))[np.arange(120) % 4] + 0.3 * random.normal(size=(120, 32))
    np.save(file, voices.astype(np.float32))
    return file.getvalue()
