"""all-MiniLM-L6-v2's embeddings of passages from Denis Howe's Free On-line Dictionary of
Computing (FOLDOC), and of short questions about its headwords."""

import gzip
import re
from collections.abc import Iterator

import numpy as np

from annkbench.console import BenchError
from annkbench.sources import debian
from annkbench.sources.text import embed
from annkbench.vectors import QUERIES, Vectors, distinct

ROWS = 19_000
FEWEST_WORDS, MOST_WORDS = 14, 30
QUESTIONS = (
    "what is {}?",
    "how does {} work?",
    "who invented {}?",
    "what is {} used for?",
    "why use {}?",
    "what does {} mean?",
)


def entries() -> Iterator[tuple[str, str]]:
    """Yield each headword and its article."""
    path = next(debian.unpacked("dict-foldoc").rglob("foldoc.dict.dz"))
    dictionary = gzip.decompress(path.read_bytes()).decode()
    for entry in re.finditer(r"^(\S.*)\n\n((?:[ \t].*\n|\n)+)", dictionary, re.M):
        yield entry[1], re.sub(r"<[^>]*>|[{}]", "", entry[2])


def passages(article: str) -> Iterator[str]:
    """Yield runs of whole sentences of the article's prose."""
    for paragraph in article.split("\n\n"):
        words: list[str] = []
        for sentence in re.split(r"(?<=\.)\s+", paragraph):
            words += sentence.split()
            if len(words) >= FEWEST_WORDS:
                passage = " ".join(words)
                if len(words) <= MOST_WORDS and not re.search(r"[=/\\|_@]", passage):
                    yield passage
                words = []


def make() -> tuple[Vectors, Vectors]:
    random = np.random.default_rng(0)
    headwords = {text: word for word, article in entries() for text in passages(article)}
    if len(headwords) < ROWS:
        raise BenchError(f"FOLDOC gave {len(headwords):,} passages, not {ROWS:,}")
    texts = random.permutation(np.array(list(headwords), object))[:ROWS].tolist()
    subjects = list(dict.fromkeys(headwords[text] for text in texts))[:QUERIES]
    questions = [QUESTIONS[i % len(QUESTIONS)].format(word) for i, word in enumerate(subjects)]
    return random.permutation(distinct(embed(texts))), random.permutation(embed(questions))
