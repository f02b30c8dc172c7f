"""SQLAlchemy's ORM."""

from conftest import DIMS, PAGE, VECTORS
from pgvector.sqlalchemy import Vector
from sqlalchemy import Boolean, Index, Integer, NullPool, create_engine, insert, select, text
from sqlalchemy.orm import DeclarativeBase, Session, mapped_column


def run_shop(judge, method):
    class Base(DeclarativeBase):
        pass

    class Item(Base):
        __tablename__ = "items"
        id = mapped_column(Integer, primary_key=True)
        odd = mapped_column(Boolean)
        embedding = mapped_column(Vector(DIMS))

    Index(
        "item_embedding",
        Item.embedding,
        postgresql_using=method,
        postgresql_with={"m": 16, "ef_construction": 64},
        postgresql_ops={"embedding": "vector_cosine_ops"},
    )
    engine = create_engine("postgresql+psycopg://", poolclass=NullPool)
    Base.metadata.create_all(engine)
    with Session(engine) as session, session.begin():
        rows = [{"id": n, "odd": n % 2 == 1, "embedding": v} for n, v in enumerate(VECTORS)]
        session.execute(insert(Item), rows)

    def search(query, offset, odd):
        ids = select(Item.id).where(Item.odd) if odd else select(Item.id)
        ids = ids.order_by(Item.embedding.cosine_distance(query))
        with Session(engine) as session:
            session.execute(text("SET hnsw.ef_search = 10"))
            return list(session.scalars(ids.offset(offset).limit(PAGE)))

    judge.check(search)
    Base.metadata.drop_all(engine)


def test_by_name(judge):
    run_shop(judge, "annk")


def test_unchanged(judge, replacing):
    run_shop(judge, "hnsw")
