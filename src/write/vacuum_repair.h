/*
 * vacuum_repair.h
 *	  Leading the graph's edges around dead nodes.
 */
#ifndef ANNK_WRITE_VACUUM_REPAIR_H
#define ANNK_WRITE_VACUUM_REPAIR_H

#include "write/writer.h"

/* The DEAD nodes among those numbered from "first" up to "end". */
typedef struct AnnkDeadSet
{
	uint32 first;
	uint32 end;
	uint32 count;
	uint8 *bits;
} AnnkDeadSet;

static inline bool
annk_dead_set_has(const AnnkDeadSet *dead, uint32 node)
{
	uint32 bit = node - dead->first;

	return bit < dead->end - dead->first &&
		   (dead->bits[bit / BITS_PER_BYTE] >> bit % BITS_PER_BYTE & 1);
}

/*
 * Replaces the edges that lead to the set's nodes, which are in no cell or
 * pending list.  "memory" bounds, in bytes, what is kept from one page to the
 * next.
 */
extern void annk_repair_graph(AnnkWriter *writer, const AnnkDeadSet *dead,
							  Size memory);

#endif /* ANNK_WRITE_VACUUM_REPAIR_H */
