"""Django's ORM, with its schema made by migration operations."""

import os

import django
import pytest
from conftest import DIMS, PAGE, VECTORS, from_manual
from django.conf import settings
from django.db import connection, migrations, models
from django.db.migrations.state import ProjectState
from pgvector.django import CosineDistance, HnswIndex, IvfflatIndex, VectorField

settings.configure(
    DATABASES={
        "default": {"ENGINE": "django.db.backends.postgresql", "NAME": os.environ["PGDATABASE"]}
    },
    INSTALLED_APPS=["django.contrib.postgres"],
)
django.setup()

DEFINITION = {"name": "item_embedding", "fields": ["embedding"], "opclasses": ["vector_cosine_ops"]}


def migrate(state, *operations):
    migration = migrations.Migration("step", "shop")
    migration.operations = operations
    with connection.schema_editor() as editor:
        return migration.apply(state, editor)


def run_shop(judge, index):
    fields = [
        ("id", models.IntegerField(primary_key=True)),
        ("odd", models.BooleanField()),
        ("embedding", VectorField(dimensions=DIMS)),
    ]
    state = migrate(
        ProjectState(), migrations.CreateModel("Item", fields), migrations.AddIndex("Item", index)
    )
    Item = state.apps.get_model("shop", "Item")
    Item.objects.bulk_create(Item(n, n % 2 == 1, vector) for n, vector in enumerate(VECTORS))

    def search(query, offset, odd):
        items = Item.objects.filter(odd=True) if odd else Item.objects.all()
        items = items.order_by(CosineDistance("embedding", query))
        return [item.id for item in items[offset : offset + PAGE]]

    judge.check(search, connection.close)
    migrate(state, migrations.RemoveIndex("Item", index.name), migrations.DeleteModel("Item"))
    connection.close()


def test_by_name(judge):
    names = {}
    exec(from_manual("python", "PostgresIndex"), names)
    run_shop(judge, names["index"])


@pytest.mark.parametrize(
    "index",
    [HnswIndex(m=16, ef_construction=64, **DEFINITION), IvfflatIndex(lists=100, **DEFINITION)],
    ids=["hnsw", "ivfflat"],
)
def test_unchanged(judge, replacing, index):
    run_shop(judge, index)
