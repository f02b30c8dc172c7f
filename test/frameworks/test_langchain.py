"""Both stores of langchain-postgres. Neither has an offset, so a page is cut from a longer list."""

import asyncio

from conftest import DIMS, PAGE, VECTORS, from_manual
from langchain_core.embeddings import DeterministicFakeEmbedding, Embeddings
from langchain_postgres import Column, PGEngine, PGVector, PGVectorStore
from langchain_postgres.v2.indexes import HNSWIndex, HNSWQueryOptions, IVFFlatIndex
from sqlalchemy import NullPool

URL = "postgresql+psycopg://"


class Lookup(Embeddings):
    """A document's text is the number of its vector."""

    def embed_documents(self, texts):
        return [VECTORS[int(text)] for text in texts]

    def embed_query(self, text):
        return VECTORS[int(text)]


def fill_and_check(judge, store, disconnect=lambda: None):
    numbers = range(len(VECTORS))
    store.add_texts(
        [str(n) for n in numbers], [{"parity": "odd" if n % 2 else "even"} for n in numbers]
    )

    def search(query, offset, odd):
        found = store.similarity_search_by_vector(
            query, k=offset + PAGE, filter={"parity": "odd"} if odd else None
        )
        return [int(document.page_content) for document in found[offset:]]

    judge.check(search, disconnect, has_offset=False)


def open_collection(name, embeddings):
    return PGVector(
        embeddings, collection_name=name, connection=URL, engine_args={"poolclass": NullPool}
    )


def index_collection(database, name):
    database.execute(from_manual("pgsql", "langchain_pg").replace("'docs'", f"'{name}'"))


def test_collections_of_two_lengths(database, judge):
    store = open_collection("docs", Lookup())
    index_collection(database, "docs")
    store.add_texts(["0"], ids=["early"])

    other = open_collection("other", DeterministicFakeEmbedding(size=DIMS + 1))
    other.add_texts([f"text {n}" for n in range(300)])
    index_collection(database, "other")
    other.add_texts(["late"])
    assert other.similarity_search("late", k=1)[0].page_content == "late"

    store.delete(["early"])
    fill_and_check(judge, store)
    store.drop_tables()


def run_table(judge, index):
    engine = PGEngine.from_connection_string(URL)
    engine.init_vectorstore_table("documents", DIMS, metadata_columns=[Column("parity", "text")])
    store = PGVectorStore.create_sync(
        engine,
        Lookup(),
        "documents",
        metadata_columns=["parity"],
        index_query_options=HNSWQueryOptions(ef_search=10),
    )
    store.apply_vector_index(index, "documents_embedding")
    assert store.is_valid_index("documents_embedding")
    fill_and_check(judge, store, lambda: asyncio.run(engine.close()))
    engine.drop_table("documents")
    asyncio.run(engine.close())


def test_table_by_name(judge):
    run_table(judge, HNSWIndex(index_type="annk"))


def test_table_unchanged(judge, replacing):
    run_table(judge, IVFFlatIndex())
