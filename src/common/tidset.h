/*
 * tidset.h
 *	  A set of TIDs that answers with one load, and may err towards "yes".
 *
 * Each heap block has a run of bits, about as many as it has rows.  Offsets
 * past the end of the run, and blocks past the end of the memory allowed, wrap
 * around and share a bit with others.  So the set never loses a member.
 */
#ifndef ANNK_COMMON_TIDSET_H
#define ANNK_COMMON_TIDSET_H

#include "nodes/tidbitmap.h"
#include "storage/itemptr.h"
#include "utils/relcache.h"

#include "kernels/kernels.h"

typedef struct AnnkTidSet
{
	double count; /* TIDs added; a whole block counts as its usual rows */
	double block_rows;
	AnnkTidBits bitmap;
	uint32 words[FLEXIBLE_ARRAY_MEMBER];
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

/* An empty set for rows of the table, within work_mem.  pfree() frees it. */
extern AnnkTidSet *annk_tidset_create(Relation table);

extern void annk_tidset_add(AnnkTidSet *set, BlockNumber block,
							OffsetNumber offset);

/* Adds every TID of the block. */
extern void annk_tidset_add_block(AnnkTidSet *set, BlockNumber block);

extern void annk_tidset_add_bitmap(AnnkTidSet *set, TIDBitmap *bitmap);

#endif /* ANNK_COMMON_TIDSET_H */
