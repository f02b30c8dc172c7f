/*
 * tidset.h
 *	  A set of TIDs that answers with one load, and may err towards "yes".
 *
 * Each heap block has a run of bits, about as many as it has rows.  Offsets
 * past the end of the run, and blocks past the end of the memory allowed, wrap
 * around and share a bit with others.  So the set never loses a member.
 *
 * A set of few TIDs also lists them, so that they can be looked up one by one.
 * It then does with fewer bits, and costs only as much as it holds.
 */
#ifndef ANNK_COMMON_TIDSET_H
#define ANNK_COMMON_TIDSET_H

#include "nodes/tidbitmap.h"
#include "storage/itemptr.h"
#include "utils/relcache.h"

#include "kernels/kernels.h"

typedef struct AnnkTidList
{
	Size count;
	Size capacity;
	ItemPointerData *items;
} AnnkTidList;

typedef struct AnnkTidSet
{
	double count; /* TIDs added; a whole block counts as its usual rows */
	double block_rows;
	BlockNumber table_blocks;
	AnnkTidBits bitmap;

	bool is_listed;     /* are all the members in the next two? */
	AnnkTidList tids;   /* in any order */
	AnnkTidList blocks; /* whole ones; the offsets mean nothing */
	double most_listed;
} AnnkTidSet;

StaticAssertDecl(sizeof(AnnkTid) == sizeof(ItemPointerData) &&
					 offsetof(AnnkTid, offset) ==
						 offsetof(ItemPointerData, ip_posid),
				 "a TID must be readable as an AnnkTid");

static inline bool
annk_tidset_contains(const AnnkTidSet *set, const ItemPointerData *tid)
{
	return annk_tid_bits_test(set->bitmap, *(const AnnkTid *) tid);
}

/* Stores the positions in "tids" of the members, and returns how many. */
static inline int
annk_tidset_select(const AnnkTidSet *set, const ItemPointerData *tids,
				   int count, uint32 *positions)
{
	return annk_kernels->select_tids(set->bitmap, (const AnnkTid *) tids, count,
									 positions);
}

/* The most TIDs that are worth listing, for an index of so many rows. */
extern double annk_tidset_most_listed(double rows);

/*
 * An empty set for rows of the table, within work_mem.  It lists its members
 * for as long as there are at most "most_listed".
 */
extern AnnkTidSet *annk_tidset_create(Relation table, double most_listed);

/* Call after the last TID is added, and before the first is tested. */
extern void annk_tidset_finish(AnnkTidSet *set);

extern void annk_tidset_free(AnnkTidSet *set);

extern void annk_tidset_add(AnnkTidSet *set, BlockNumber block,
							OffsetNumber offset);

/* Adds every TID of the block. */
extern void annk_tidset_add_block(AnnkTidSet *set, BlockNumber block);

extern void annk_tidset_add_bitmap(AnnkTidSet *set, TIDBitmap *bitmap);

#endif /* ANNK_COMMON_TIDSET_H */
