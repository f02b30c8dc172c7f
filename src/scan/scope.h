/*
 * scope.h
 *	  The part of an index with keys that a scan has to search.
 */
#ifndef ANNK_SCAN_SCOPE_H
#define ANNK_SCAN_SCOPE_H

#include "common/keys.h"
#include "quantize/bound.h"
#include "store/subindex.h"

/* It has every row with one of the keys, and may have others. */
typedef struct AnnkScope
{
	const AnnkKeySet *keys; /* NULL for all */
	AnnkNumbers subindexes;
	AnnkNumbers nodes; /* of the shared subindex, unless that is among those */
} AnnkScope;

/* Gets at most ANNK_CELL_CAPACITY nodes.  They may repeat earlier ones. */
typedef void (*AnnkNodeVisitor)(void *arg, const uint32 *nodes, int count);

/* Looks the keys up in the directory.  Allocates in the current context. */
extern AnnkScope *annk_scope_find(AnnkStore *store, const AnnkKeySet *keys);

/* Does it leave anything out?  That of an index without keys is NULL. */
static inline bool
annk_scope_is_partial(const AnnkScope *scope)
{
	return scope != NULL && scope->keys != NULL;
}

/* Keeps, in their order, the nodes that have one of the keys. */
extern int annk_scope_select(const AnnkScope *scope, AnnkStore *store,
							 uint32 *nodes, int count);

/*
 * Visits every row that the subindex had when the store was opened, outliers
 * apart, whatever moves meanwhile.  With a bound, it may leave out those of the
 * cells that lie outside its radius.  The nodes are below the store's bound.
 */
extern void annk_visit_subindex(AnnkStore *store, uint32 number,
								const AnnkBound *bound, AnnkNodeVisitor visit,
								void *arg);

/* As annk_nodes_of_open_cells(), for a partial scope, but never NULL. */
extern uint64 *annk_nodes_of_scope(const AnnkScope *scope, AnnkStore *store,
								   const AnnkBound *bound);

#endif /* ANNK_SCAN_SCOPE_H */
