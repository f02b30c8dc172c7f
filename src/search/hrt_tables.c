/*
 * hrt_tables.c
 *	  The HRT router's tables in an index.
 *
 * A row's code has the signs of its point, and also gives its score.  So
 * neither writing nor searching reads a vector.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "search/hrt_tables.h"
#include "common/settings.h"
#include "route/hrt.h"
#include "store/compat.h"
#include "store/edit.h"
#include "store/unpinned.h"

/*
 * The tables hold one row in so many, up to a limit, and a query reads a window
 * of each.  More route better, for more pages and more codes read.  Guesses.
 */
#define ROWS_PER_ENTRY 32
#define MOST_ENTRIES 65536
#define WINDOW 8

typedef struct SampledRow
{
	uint32 node;
	uint32 list;
	uint32 keys[ANNK_HRT_TABLES];
} SampledRow;

typedef struct Table
{
	AnnkStore *store;
	uint32 first; /* record */
} Table;

/* As many as a quarter of maintenance_work_mem holds. */
static int
sample_capacity(void)
{
	Size each =
		sizeof(SampledRow) + 2 * sizeof(AnnkKeyed) + sizeof(AnnkHashEntry);

	return (int) Min(Max((Size) maintenance_work_mem * 256 / each, 1),
					 MOST_ENTRIES);
}

/* Takes evenly spaced rows from the cells of all lists; returns how many. */
static int
sample_rows(AnnkStore *store, const AnnkSpace *space, SampledRow *rows,
			int capacity)
{
	uint32 cells = store->meta.cells;
	uint32 live = store->meta.nodes - store->meta.free_nodes;
	uint32 step = Max(ROWS_PER_ENTRY, live / capacity + 1);
	AnnkCell *cell = palloc(sizeof(AnnkCell));
	AnnkCode *code = palloc(store->layout[ANNK_CODES].record_bytes);
	float *point = palloc(space->width * sizeof(float));
	uint32 next = 0;
	int count = 0;

	for (uint32 number = 0; number < cells && count < capacity; number++)
	{
		annk_vacuum_delay_point();
		annk_read_cell(store, number, cell);
		if (!annk_cell_is_in_list(cell))
			continue;

		for (; next < cell->count && count < capacity; next += step)
		{
			SampledRow *row = &rows[count++];

			row->node = cell->nodes[next];
			row->list = cell->list;
			annk_read_records(store, ANNK_CODES, row->node, 1, code);
			annk_code_decode(space, code, point);
			for (int table = 0; table < ANNK_HRT_TABLES; table++)
				row->keys[table] = annk_hrt_key(point, space->width, table);
		}
		next -= cell->count;
	}
	return count;
}

static void
write_tables(AnnkStore *store, const SampledRow *rows, int count)
{
	AnnkKeyed *order = palloc(2 * sizeof(AnnkKeyed) * count);
	AnnkHashEntry *entries = palloc(sizeof(AnnkHashEntry) * count);

	annk_reserve_records(store, ANNK_HASHES, ANNK_HRT_TABLES * count);
	for (int table = 0; table < ANNK_HRT_TABLES; table++)
	{
		annk_vacuum_delay_point();
		for (int i = 0; i < count; i++)
			order[i] = (AnnkKeyed){(float) rows[i].keys[table], i};
		annk_sort_keyed(order, count, order + count);

		for (int i = 0; i < count; i++)
		{
			const SampledRow *row = &rows[order[i].id];

			entries[i] =
				(AnnkHashEntry){row->keys[table], row->node, row->list};
		}
		annk_write_records(store, ANNK_HASHES, table * count, count, entries);
	}
	pfree(order);
	pfree(entries);
}

void
annk_hashes_write(AnnkStore *store, const AnnkSpace *space)
{
	bool wanted = annk_options_of(store->index).hrt;
	int count = 0;
	AnnkEdit edit;
	AnnkMeta *meta;

	if (wanted)
	{
		int capacity = sample_capacity();
		SampledRow *rows = palloc(sizeof(SampledRow) * capacity);

		count = sample_rows(store, space, rows, capacity);
		if (count > 0)
			write_tables(store, rows, count);
		pfree(rows);
	}

	annk_edit_begin(&edit, store);
	meta = annk_edit_meta(&edit);
	meta->hash_tables = wanted ? ANNK_HRT_TABLES : 0;
	meta->hash_entries = count;
	annk_edit_commit(&edit);
}

void
annk_hashes_require(const AnnkStore *store)
{
	/* Until its first calibration, no index has tables. */
	if (annk_options_of(store->index).hrt &&
		(store->meta.hash_tables > 0 || store->meta.calibration.rows == 0))
		return;

	ereport(ERROR,
			(errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			 errmsg("index \"%s\" cannot use the HRT router because of the "
					"option hrt = off",
					RelationGetRelationName(store->index)),
			 errhint("Change annk.router, or run ALTER INDEX ... SET (hrt = "
					 "on) and then REINDEX.")));
}

static bool
record_is_below(void *arg, uint32 position, uint32 key)
{
	const Table *table = arg;
	AnnkHashEntry entry;

	annk_read_records(table->store, ANNK_HASHES, table->first + position, 1,
					  &entry);
	return entry.key < key;
}

void
annk_hashes_search(AnnkStore *store, const AnnkProbe *probe, AnnkQueue *lists)
{
	int tables = (int) Min(store->meta.hash_tables, ANNK_HRT_TABLES);
	uint32 entries = store->meta.hash_entries;
	uint32 size = Min(entries, WINDOW);
	uint32 nodes[ANNK_HRT_TABLES * WINDOW];
	uint32 lists_of_nodes[ANNK_HRT_TABLES * WINDOW];
	float scores[ANNK_HRT_TABLES * WINDOW];
	float errors[ANNK_HRT_TABLES * WINDOW];
	int count = 0;

	for (int number = 0; number < tables; number++)
	{
		Table table = {store, number * entries};
		uint32 key = annk_hrt_key(probe->point, probe->space->width, number);
		uint32 start =
			annk_hrt_window(record_is_below, &table, entries, key, size);
		AnnkHashEntry window[WINDOW];

		annk_read_records(store, ANNK_HASHES, table.first + start, size,
						  window);
		for (uint32 i = 0; i < size; i++)
			if (window[i].node < store->meta.nodes)
			{
				nodes[count] = window[i].node;
				lists_of_nodes[count++] = window[i].list;
			}
	}
	if (count == 0)
		return;

	annk_estimate_nodes(store, probe, nodes, count, scores, errors);
	for (int i = 0; i < count; i++)
		annk_queue_push(lists, scores[i], lists_of_nodes[i]);
}
