"""The means of GPT-2's token embeddings over passages of Debian's dictionaries and manuals."""

import gzip
import re
from collections.abc import Iterator

import numpy as np

from annkbench.console import BenchError, say
from annkbench.sources import debian, tokens
from annkbench.vectors import QUERIES, Vectors, hold_out

MODEL = "openai-community/gpt2"
# Each package's files of running text.
TEXTS = {
    "dict-gcide": "*.dict.dz",
    "dict-foldoc": "*.dict.dz",
    "wordnet-base": "data.*",
    "perl-doc": "*.pod",
    "python3.11-doc": "*.rst.txt",
    "linux-doc-6.1": "*.rst.txt",
}
ROWS = 1_000_000
WORDS_A_PASSAGE = 12
BATCH = 2000


def passages() -> Iterator[str]:
    """Yield runs of words that do not overlap."""
    for package, pattern in TEXTS.items():
        for path in sorted(debian.unpacked(package).rglob(pattern)):
            if path.is_file():
                raw = path.read_bytes()
                text = (gzip.decompress(raw) if path.suffix == ".dz" else raw).decode("latin-1")
                words = re.findall("[a-z]{2,}", text.lower())
                for end in range(WORDS_A_PASSAGE, len(words), WORDS_A_PASSAGE):
                    yield " ".join(words[end - WORDS_A_PASSAGE : end])


def make() -> tuple[Vectors, Vectors]:
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    # A mean ignores the order of words, so passages are told apart without it.
    texts = list(dict.fromkeys(" " + " ".join(sorted(text.split())) for text in passages()))
    if len(texts) < ROWS + QUERIES:
        raise BenchError(f"the packages gave {len(texts):,} passages, not {ROWS + QUERIES:,}")
    say(f"pooled: embedding {ROWS + QUERIES:,} of {len(texts):,} passages")
    chosen = np.random.default_rng(0).choice(len(texts), ROWS + QUERIES, replace=False)

    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json")).compile()
    table = tokens.embedding_table(MODEL, "wte.weight")
    rows = np.empty((len(chosen), table.shape[1]), np.float32)
    for start in range(0, len(chosen), BATCH):
        batch = tokenizer.encode_batch([texts[i] for i in chosen[start : start + BATCH]])
        for row, text in enumerate(batch, start):
            rows[row] = table[text.ids].mean(axis=0)
    return hold_out(rows)
