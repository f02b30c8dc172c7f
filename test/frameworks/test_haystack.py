"""Haystack's PgvectorDocumentStore, which writes USING hnsw itself, and has no offset."""

import os

from conftest import DIMS, PAGE, VECTORS, from_manual
from haystack import Document
from haystack.utils import Secret
from haystack_integrations.components.retrievers.pgvector import PgvectorEmbeddingRetriever
from haystack_integrations.document_stores.pgvector import PgvectorDocumentStore

ODD = {"field": "meta.parity", "operator": "==", "value": "odd"}


def run_store(database, judge, **index):
    store = PgvectorDocumentStore(
        connection_string=Secret.from_token(f"dbname={os.environ['PGDATABASE']}"),
        embedding_dimension=DIMS,
        **index,
    )
    store.write_documents(
        [
            Document(id=str(n), embedding=vector, meta={"parity": "odd" if n % 2 else "even"})
            for n, vector in enumerate(VECTORS)
        ]
    )
    if not index:
        database.execute(from_manual("pgsql", "INDEX ON haystack_documents"))
    database.execute(from_manual("pgsql", "CREATE STATISTICS"))
    retriever = PgvectorEmbeddingRetriever(document_store=store)

    def search(query, offset, odd):
        found = retriever.run(query, filters=ODD if odd else None, top_k=offset + PAGE)
        return [int(document.id) for document in found["documents"][offset:]]

    judge.check(search, store.close, has_offset=False)
    assert store.count_documents() == len(VECTORS)
    store.delete_table()


def test_by_sql(database, judge):
    run_store(database, judge)


def test_unchanged(database, judge, replacing):
    options = {"m": 16, "ef_construction": 64}
    run_store(
        database,
        judge,
        search_strategy="hnsw",
        hnsw_index_creation_kwargs=options,
        hnsw_ef_search=40,
    )
