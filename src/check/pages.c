/*
 * pages.c
 *	  Checking the page table, and the label of every page.
 *
 * A page's label gives its one place in the table, so no block can pass the
 * check in two places.  If the table leads to as many blocks as are in use, it
 * therefore leads to each of them once.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "check/state.h"
#include "store/layout.h"
#include "store/page.h"
#include "store/pagemap.h"
#include "store/read_ahead.h"
#include "store/strips.h"

#define FANOUT ((uint32) ANNK_TABLE_FANOUT)

typedef struct PageCheck
{
	AnnkStore *store;
	AnnkRoot root;
	BlockNumber reached;
} PageCheck;

/* Checks a page's label, counts the page, and copies out its first "bytes". */
static void
read_page(PageCheck *state, BlockNumber block, int kind, uint32 position,
		  void *out, Size bytes)
{
	Relation index = state->store->index;
	Buffer buffer = ReadBufferExtended(index, MAIN_FORKNUM, block, RBM_NORMAL,
									   state->store->strategy);

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	annk_page_check(index, buffer, kind, position);
	memcpy(out, annk_page_contents(buffer), bytes);
	UnlockReleaseBuffer(buffer);
	state->reached++;
}

/* The entries are yet to be checked, so this passes over impossible ones. */
static void
read_entries_ahead(PageCheck *state, const BlockNumber *entries, uint32 count)
{
	AnnkReadAhead ahead;

	annk_read_ahead_begin(&ahead, state->store->index, state->store->strategy);
	for (uint32 i = 0; i < count; i++)
		if (entries[i] != 0 && entries[i] < state->root.blocks)
			annk_read_ahead_add_block(&ahead, entries[i]);
	annk_read_ahead_finish(&ahead);
}

/*
 * Checks the entries of the table page in "block", and everything under them.
 * "depth" is 0 at the root, and 2 where the entries are the array's own pages.
 * "first" is the array's page that the first entry leads to.
 *
 * A table page may exist already for the page that the array will add next.
 */
static void
check_entries(PageCheck *state, AnnkArray array, BlockNumber block, int depth,
			  const BlockNumber *entries, uint32 first)
{
	Relation index = state->store->index;
	uint32 pages = *annk_root_pages(&state->root, array);
	uint32 span = depth == 0 ? FANOUT * FANOUT : depth == 1 ? FANOUT : 1;
	uint32 stride = Max(annk_read_ahead_limit(state->store->strategy), 1);

	for (uint32 i = 0; i < (depth == 0 ? annk_root_fanout(array) : FANOUT); i++)
	{
		uint32 position = first + i * span;
		BlockNumber children[ANNK_TABLE_FANOUT];

		if (entries[i] == 0 && position >= pages)
			continue;
		CHECK_FOR_INTERRUPTS();
		if (entries[i] == 0)
			annk_report_damage(index, block, "Page %u of array %d is missing.",
							   position, array);
		if (entries[i] >= state->root.blocks || position + (depth == 2) > pages)
			annk_report_damage(index, block,
							   "The page table has a stray entry, block %u.",
							   entries[i]);

		if (depth == 2)
		{
			if (i % stride == 0)
				read_entries_ahead(state, entries + i, Min(stride, FANOUT - i));
			read_page(state, entries[i], array, position, children, 0);
			continue;
		}
		read_page(state, entries[i], ANNK_PAGE_TABLE + depth + 1,
				  annk_table_position(array, position, depth + 1), children,
				  sizeof(children));
		check_entries(state, array, entries[i], depth + 1, children, position);
	}
}

/* How many records the array must have pages for. */
static uint64
records_needed(const AnnkMeta *meta, AnnkArray array)
{
	bool is_trained = annk_meta_is_trained(meta);

	switch (array)
	{
		case ANNK_LISTS:
		case ANNK_LIST_CENTRES:
			return meta->lists;
		case ANNK_CELLS:
			return meta->cells;
		case ANNK_LINKS:
			return meta->nodes;
		case ANNK_VECTORS:
		case ANNK_FINE_CODES:
			return array == annk_vector_array(meta) ? meta->nodes : 0;
		case ANNK_CODES:
			return is_trained ? meta->nodes : 0;
		case ANNK_CELL_CENTRES:
		case ANNK_CELL_BOUNDS:
			return is_trained ? meta->cells : 0;
		case ANNK_SKETCHES:
			return annk_metrics[meta->metric].by_product ? meta->lists : 0;
		case ANNK_HASHES:
			return (uint64) meta->hash_tables * meta->hash_entries;
		case ANNK_KRT_NODES:
			return meta->krt_nodes;
		case ANNK_KRT_ENTRIES:
			return meta->krt_entries;
		case ANNK_ORIGIN:
			return is_trained;
		case ANNK_QUERIES:
			return meta->queries;
		case ANNK_LOCAL_ORIGINS:
			return meta->origins;
		case ANNK_STRIPS:
			return annk_strips_for(meta, meta->nodes);
		case ANNK_INCLUDED_VALUES:
			return meta->included_bytes > 0 ? meta->nodes : 0;
		case ANNK_TID_EXTENTS:
			return meta->tid_extents;
		case ANNK_TID_SLOTS:
			return meta->tid_slots;
		case ANNK_SUBINDEXES:
			return meta->tenants.subindexes;
		case ANNK_DIRECTORY:
			return meta->tenants.directory_pages;
		case ANNK_NODE_OWNERS:
			return meta->nodes;
		case ANNK_LIST_OWNERS:
			return meta->lists;
		case ANNK_CHUNKS:
			return meta->sparse.chunks;
		case ANNK_SEGMENTS:
			return meta->sparse.segments;
		case ANNK_SEGMENT_PAGES: /* check/sparse.c reads each that is in use */
		case ANNK_ARRAYS:
			break;
	}
	return 0;
}

static void
check_array_length(AnnkCheck *check, AnnkArray array, uint32 pages)
{
	uint64 records = records_needed(&check->store.meta, array);

	if (!annk_meta_has_array(&check->store.meta, array))
	{
		if (pages > 0)
			annk_check_fail_meta(check, "Format %u has no array %d.",
								 check->store.meta.version, array);
		return;
	}
	if (records > PG_UINT32_MAX ||
		annk_layout_pages(check->store.layout[array], records) > pages)
		annk_check_fail_meta(
			check, "Array %d has %u pages, too few for its %llu records.",
			array, pages, (unsigned long long) records);
}

void
annk_check_pages(AnnkCheck *check)
{
	Relation index = check->store.index;
	PageCheck state = {.store = &check->store, .reached = 1};
	AnnkRoot *root = &state.root;

	read_page(&state, ANNK_ROOT_BLOCK, ANNK_PAGE_TABLE, 0, &state.root,
			  sizeof(AnnkRoot));
	if (root->blocks > RelationGetNumberOfBlocks(index))
		annk_report_damage(index, ANNK_ROOT_BLOCK,
						   "The file is shorter than the %u blocks in use.",
						   root->blocks);

	for (int array = 0; array < ANNK_ROOT_ARRAYS; array++)
	{
		if (*annk_root_pages(root, array) >= root->blocks)
			annk_report_damage(index, ANNK_ROOT_BLOCK,
							   "Array %d has more pages than the index.",
							   array);
		check_entries(&state, array, ANNK_ROOT_BLOCK, 0,
					  annk_root_branches(root, array), 0);
	}
	if (state.reached != root->blocks)
		annk_report_damage(
			index, ANNK_ROOT_BLOCK,
			"The page table leads to %u of the %u blocks in use.",
			state.reached, root->blocks);

	for (AnnkArray array = 0; array < ANNK_ARRAYS; array++)
		check_array_length(check, array, *annk_root_pages(root, array));
}
