/*
 * rows.c
 *	  Reading every row that has a node, in node order.
 */
#include "postgres.h"

#include "common/rows.h"
#include "store/compat.h"
#include "store/fine_codes.h"
#include "store/layout.h"
#include "store/nodes.h"
#include "store/subindex.h"

void
annk_rows_begin(AnnkRows *rows, AnnkStore *store)
{
	rows->store = store;
	rows->next_node = 0;
	rows->end_node = store->meta.nodes;
	rows->count = 0;
}

/* Here "next_node" counts the places in the subindex's cells. */
static bool
next_in_subindex(AnnkRows *rows)
{
	AnnkStore *store = rows->store;
	const AnnkNumbers *cells = annk_subindex_cells(store);
	uint32 first = rows->next_node % ANNK_CELL_CAPACITY;
	uint32 end = first;
	AnnkCell cell;

	if (rows->next_node / ANNK_CELL_CAPACITY >= cells->count)
		return false;
	annk_vacuum_delay_point();
	annk_read_cell(store, cells->items[rows->next_node / ANNK_CELL_CAPACITY],
				   &cell);
	if (!annk_cell_is_in_list(&cell))
		cell.count = 0;
	cell.count = annk_sort_nodes(cell.nodes, cell.count);

	for (; end < cell.count && rows->count < ANNK_ROW_BATCH; end++)
	{
		AnnkLinkBuffer buffer;

		annk_read_link(store, cell.nodes[end], &buffer.link);
		rows->nodes[rows->count] = cell.nodes[end];
		rows->tids[rows->count] = buffer.link.tid;
		rows->states[rows->count] = buffer.link.state;
		rows->count += annk_link_is_row(&buffer.link);
	}
	rows->next_node += (end < cell.count ? end : ANNK_CELL_CAPACITY) - first;
	return true;
}

bool
annk_rows_next(AnnkRows *rows)
{
	AnnkStore *store = rows->store;
	Size stride = store->layout[ANNK_LINKS].record_bytes;
	PGAlignedBlock links;
	uint32 count;

	rows->count = 0;
	if (store->subindex != NULL)
		return next_in_subindex(rows);
	if (rows->next_node >= rows->end_node)
		return false;

	/* Outside VACUUM, this only checks for interrupts. */
	annk_vacuum_delay_point();

	count = Min(annk_records_on_page(store, ANNK_LINKS, rows->next_node,
									 rows->end_node),
				ANNK_ROW_BATCH);
	annk_read_records(store, ANNK_LINKS, rows->next_node, count, links.data);

	for (uint32 i = 0; i < count; i++)
	{
		const AnnkLink *link = (const AnnkLink *) (links.data + i * stride);
		uint32 node = rows->next_node++;

		annk_check_link(store, node, link);
		if (annk_link_is_row(link))
		{
			rows->nodes[rows->count] = node;
			rows->tids[rows->count] = link->tid;
			rows->states[rows->count++] = link->state;
		}
	}
	return true;
}

void
annk_rows_drop_outliers(AnnkRows *rows)
{
	int kept = 0;

	for (int i = 0; i < rows->count; i++)
	{
		rows->nodes[kept] = rows->nodes[i];
		rows->tids[kept] = rows->tids[i];
		rows->states[kept] = rows->states[i];
		kept += rows->states[i] != ANNK_NODE_OUTLIER;
	}
	rows->count = kept;
}

void
annk_read_vectors(AnnkStore *store, const uint32 *nodes, int count, char *out)
{
	AnnkArray array = annk_vector_array(&store->meta);
	Size bytes = store->layout[array].record_bytes;

	for (int start = 0, end; start < count; start = end)
	{
		end = start + 1;
		while (end < count && nodes[end] == nodes[end - 1] + 1)
			end++;
		annk_read_records(store, array, nodes[start], end - start,
						  out + start * bytes);
	}
}

void
annk_read_elements(AnnkStore *store, const AnnkColumnType *type, uint32 node,
				   void *elements)
{
	AnnkSpace space;
	float *vector;

	if (!annk_meta_has_fine_codes(&store->meta))
	{
		annk_read_records(store, ANNK_VECTORS, node, 1, elements);
		return;
	}
	annk_store_space(store, &space);
	vector = palloc(space.dims * sizeof(float));
	annk_read_fine_vector(store, &space, node, vector);
	type->from_floats(vector, space.dims, elements);
	pfree(vector);
	pfree(space.origin);
}

void
annk_rows_use_ring(AnnkStore *store)
{
	/* A sequential scan uses a ring from the same size on. */
	if (store->strategy == NULL && store->meta.nodes > 0 &&
		annk_layout_pages(store->layout[annk_vector_array(&store->meta)],
						  store->meta.nodes) > (uint64) NBuffers / 4)
		store->strategy = GetAccessStrategy(BAS_BULKREAD);
}
