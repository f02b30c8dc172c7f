/*
 * store.h
 *	  Reading an index's metapage and records.
 *
 * Each page is checked against its label as it is found.  The numbers inside
 * a record are the caller's to check; annk_report_damage() is how it fails.
 */
#ifndef ANNK_STORE_STORE_H
#define ANNK_STORE_STORE_H

#include "quantize/code.h"
#include "store/array_page.h"
#include "store/page.h"
#include "store/shape.h"
#include "store/state.h"

extern void annk_store_open(AnnkStore *store, Relation index);
extern void annk_store_refresh(AnnkStore *store);

/* Freezes a reader's store, as that of an index which holds only its NULLs. */
extern void annk_store_hide_vectors(AnnkStore *store);

/* Sets the layouts from store->meta, for one that the caller filled in. */
extern void annk_store_lay_out(AnnkStore *store);

/* Brings store->meta.origins up to date, and leaves the rest as it is. */
extern void annk_store_refresh_origins(AnnkStore *store);

/*
 * Describes a trained index's working space; the origin is palloc'd.  The space
 * reads local origins through the store, which must outlast it.
 */
extern void annk_store_space(AnnkStore *store, AnnkSpace *space);

/*
 * Gives a space its own palloc'd copy of the local origins that there are now.
 * It keeps their number in *count, which must outlast it.
 */
extern void annk_copy_local_origins(AnnkStore *store, AnnkSpace *space,
									uint32 *count);

/*
 * Share-locks the page of a record that is not packed, and returns the record.
 * The next annk_records_on_page() - 1 records follow it.  The caller ends with
 * UnlockReleaseBuffer(*buffer), and meanwhile locks no page but a local
 * origin's.
 */
extern const void *annk_lock_record(AnnkStore *store, AnnkArray array,
									uint32 number, Buffer *buffer);

/* How many records, from "number" and below "end", share its page. */
extern uint32 annk_records_on_page(const AnnkStore *store, AnnkArray array,
								   uint32 number, uint32 end);

/* Copies out consecutive records of any array, a page at a time. */
extern void annk_read_records(AnnkStore *store, AnnkArray array, uint32 first,
							  uint32 count, void *out);

/*
 * These copy out one record, and check its state, counts and numbers.  They
 * raise store->meta.nodes or .cells if the record shows that to be stale.
 */
extern void annk_read_link(AnnkStore *store, uint32 node, AnnkLink *link);
extern void annk_read_cell(AnnkStore *store, uint32 number, AnnkCell *cell);

/* Copies out a node's edges, likewise checked, and returns how many. */
extern int annk_read_edges(AnnkStore *store, uint32 node, uint32 *edges);

/*
 * The same check for a link that was copied out with others.  Returns false if
 * the store is frozen and the edges must not be followed.
 */
extern bool annk_check_link(AnnkStore *store, uint32 node,
							const AnnkLink *link);

/* A position in a chain of cells. */
typedef struct AnnkChain
{
	uint32 current;
	uint32 next;
	uint64 steps;
} AnnkChain;

static inline AnnkChain
annk_chain_from(uint32 first_cell)
{
	return (AnnkChain){ANNK_NONE, first_cell, 0};
}

/*
 * Reads the chain's next cell, with or without its entries, or returns false.
 * A frozen store may get an empty cell that is in no list.
 * A cell that has just moved leads on into its new chain.
 */
extern bool annk_chain_next(AnnkStore *store, AnnkChain *chain, AnnkCell *cell,
							bool entries);

/* The same for an unlisted chain, whose cells never move. */
extern bool annk_unlisted_next(AnnkStore *store, AnnkUnlistedKind kind,
							   AnnkChain *chain, AnnkCell *cell);

/* Room for an AnnkLink of any degree. */
typedef union AnnkLinkBuffer
{
	AnnkLink link;
	char bytes[sizeof(AnnkLink) + ANNK_MAX_DEGREE * sizeof(uint32)];
} AnnkLinkBuffer;

static inline const AnnkCode *
annk_list_code(const AnnkList *list)
{
	return (const AnnkCode *) (list + 1);
}

/* Does each list's record end in an AnnkLongPoints, as its sketch describes? */
static inline bool
annk_lists_have_long_points(const AnnkMeta *meta)
{
	return meta->version >= 2 && annk_metrics[meta->metric].by_product;
}

static inline AnnkLongPoints *
annk_list_long_points(const AnnkStore *store, const AnnkList *list)
{
	return (AnnkLongPoints *) ((char *) list +
							   store->layout[ANNK_LISTS].record_bytes) -
		   1;
}

/* The block that holds the start of a record, for messages. */
extern BlockNumber annk_record_block(AnnkStore *store, AnnkArray array,
									 uint32 number);

#endif /* ANNK_STORE_STORE_H */
