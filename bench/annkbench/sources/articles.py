"""Sparse vectors of articles from GCIDE, and of short definitions from Princeton's WordNet.

They are not learned. Each has BM25 weights on BERT's word pieces. To give them the shape of a
learned model's, each piece also lends some weight to those whose embeddings are nearest to its
own in all-MiniLM-L6-v2.
"""

import gzip
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from annkbench.sources import debian
from annkbench.sources.text import wordnet
from annkbench.vectors import QUERIES, Ids, Vectors, normalised

MODEL = "sentence-transformers/all-MiniLM-L6-v2"
LENGTH = 30_522
FEWEST_WORDS, MOST_WORDS = 12, 80
QUERY_WORDS = range(3, 9)
K1, B = 0.9, 0.4
RELATED = 3  # the pieces that each lends weight to
LENT_SHARE = 0.6  # of its weight, times the cosine of the two embeddings


@dataclass(frozen=True)
class SparseRows:
    """Row i has the indices and values from starts[i] to starts[i + 1]. Its indices ascend."""

    starts: NDArray[np.int64]
    indices: Ids
    values: Vectors

    def __len__(self) -> int:
        return len(self.starts) - 1

    def row(self, i: int) -> tuple[Ids, Vectors]:
        part = slice(self.starts[i], self.starts[i + 1])
        return self.indices[part], self.values[part]

    def first(self, count: int | None) -> "SparseRows":
        starts = self.starts[: None if count is None else count + 1]
        return SparseRows(starts, self.indices[: starts[-1]], self.values[: starts[-1]])

    def owners(self) -> NDArray[np.int64]:
        """Return the row of each value."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))


def summed(rows: NDArray[np.int64], indices: Ids, values: Vectors) -> SparseRows:
    """Add up the values that share a row and an index."""
    keys, places = np.unique(rows * LENGTH + indices, return_inverse=True)
    starts = np.searchsorted(keys, np.arange(rows.max() + 2) * LENGTH)
    sums = np.bincount(places, values).astype(np.float32)
    return SparseRows(starts, (keys % LENGTH).astype(np.int32), sums)


def articles() -> Iterator[str]:
    """Yield the prose of each entry, cut into passages."""
    path = next(debian.unpacked("dict-gcide").rglob("gcide.dict.dz"))
    dictionary = gzip.decompress(path.read_bytes()).decode("latin-1")
    for entry in re.split(r"\n\n(?=\S)", dictionary):
        words = re.findall(r"[A-Za-z]{2,}", re.sub(r"\\[^\\]*\\|\[[^\]]*\]", " ", entry))
        for start in range(0, len(words) - FEWEST_WORDS + 1, MOST_WORDS):
            yield " ".join(words[start : start + MOST_WORDS])


def piece_counts(texts: list[str]) -> SparseRows:
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.padding = None
    pieces = [text.ids[1:-1] for text in tokenizer.compile().encode_batch(texts)]
    rows = np.repeat(np.arange(len(texts)), [len(own) for own in pieces])
    return summed(rows, np.concatenate(pieces).astype(np.int32), np.ones(len(rows), np.float32))


def related_pieces() -> tuple[Ids, Vectors]:
    """Return each piece and its nearest others, with the share of its weight that each gets."""
    from huggingface_hub import hf_hub_download
    from safetensors import safe_open

    with safe_open(hf_hub_download(MODEL, "model.safetensors"), framework="np") as weights:
        table = weights.get_tensor("embeddings.word_embeddings.weight")
    table = normalised(table - table.mean(axis=0))
    pieces = np.empty((LENGTH, 1 + RELATED), np.int32)
    shares = np.empty((LENGTH, 1 + RELATED), np.float32)
    for start in range(0, LENGTH, 1024):
        cosines = table[start : start + 1024] @ table.T
        own = np.arange(len(cosines))
        for rank in range(1 + RELATED):
            best = cosines.argmax(axis=1)
            pieces[start + own, rank] = best
            shares[start + own, rank] = cosines[own, best] * (LENT_SHARE if rank else 1)
            cosines[own, best] = -1
    return pieces, shares


def make() -> tuple[SparseRows, SparseRows]:
    random = np.random.default_rng(0)
    texts = random.permutation(np.array(list(dict.fromkeys(articles())), object)).tolist()
    short = dict.fromkeys(text for text in wordnet() if len(text.split()) in QUERY_WORDS)
    asked = random.permutation(np.array(list(short), object))[:QUERIES].tolist()
    base, queries = piece_counts(texts), piece_counts(asked)

    # Each side takes the root of a piece's IDF, so that their product has it once.
    holders = np.bincount(base.indices, minlength=LENGTH)
    rarity = np.sqrt(np.log1p((len(base) - holders + 0.5) / (holders + 0.5)))
    pieces, shares = related_pieces()

    def weighted(counts: SparseRows) -> SparseRows:
        owners = counts.owners()
        lengths = np.bincount(owners, counts.values)
        damping = K1 * (1 - B + B * lengths[owners] / lengths.mean())
        weights = rarity[counts.indices] * counts.values * (K1 + 1) / (counts.values + damping)
        lent = weights[:, None] * shares[counts.indices]
        return summed(np.repeat(owners, 1 + RELATED), pieces[counts.indices].ravel(), lent.ravel())

    return weighted(base), weighted(queries)
