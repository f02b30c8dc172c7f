/*
 * link.h
 *	  Giving pending rows their edges and their cells.
 */
#ifndef ANNK_WRITE_LINK_H
#define ANNK_WRITE_LINK_H

#include "write/writer.h"

/*
 * If a pending list has "least" nodes, links one batch of the oldest, and
 * queues the lists that may now need reorganising.  Unless told to wait,
 * returns false if another backend is linking that pending list.
 */
extern bool annk_link_pending(AnnkWriter *writer, int pending, uint32 least,
							  bool wait);

/* When this returns, every node that was in a pending list has left it. */
extern void annk_link_all_pending(AnnkWriter *writer);

#endif /* ANNK_WRITE_LINK_H */
