"""LlamaIndex's PGVectorStore, which writes USING hnsw itself."""

from conftest import DIMS, PAGE, VECTORS, from_manual
from llama_index.core.schema import TextNode
from llama_index.core.vector_stores import MetadataFilter, MetadataFilters, VectorStoreQuery
from llama_index.vector_stores.postgres import PGVectorStore
from sqlalchemy import NullPool

ODD = MetadataFilters(filters=[MetadataFilter(key="parity", value="odd")])


def run_store(database, judge, hnsw_kwargs):
    store = PGVectorStore(
        connection_string="postgresql+psycopg2://",
        async_connection_string="postgresql+asyncpg://",
        table_name="nodes",
        embed_dim=DIMS,
        hnsw_kwargs=hnsw_kwargs,
        create_engine_kwargs={"poolclass": NullPool},
        initialization_fail_on_error=True,
        customize_query_fn=lambda statement, table, offset=0, **rest: statement.offset(offset),
    )
    store.add(
        [
            TextNode(id_=str(n), embedding=vector, metadata={"parity": "odd" if n % 2 else "even"})
            for n, vector in enumerate(VECTORS)
        ]
    )
    if hnsw_kwargs is None:
        database.execute(from_manual("pgsql", "data_nodes"))
    database.execute("CREATE STATISTICS parity ON (metadata_->>'parity') FROM data_nodes")

    def search(query, offset, odd):
        request = VectorStoreQuery(query, similarity_top_k=PAGE, filters=ODD if odd else None)
        return [int(id) for id in store.query(request, offset=offset).ids]

    judge.check(search)
    store.clear()
    assert search(VECTORS[0], 0, False) == []
    database.execute("DROP TABLE data_nodes")  # the store has no call for this


def test_by_sql(database, judge):
    run_store(database, judge, None)


def test_unchanged(database, judge, replacing):
    run_store(database, judge, {"hnsw_m": 16, "hnsw_ef_construction": 64, "hnsw_ef_search": 40})
