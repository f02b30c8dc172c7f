/*
 * tenants.h
 *	  Giving a tenant a subindex as it grows, and closing that when it goes.
 */
#ifndef ANNK_WRITE_TENANTS_H
#define ANNK_WRITE_TENANTS_H

#include "write/vacuum_repair.h"

/* Puts a RESERVED node in its tenant's subindex, or else in the shared one. */
extern void annk_add_to_tenant(AnnkStore *store, uint32 node, uint64 key);

/*
 * Gives the entered subindex a list around the point, unless it has one in use.
 * The caller holds the reorganising lock.
 */
extern void annk_require_list(AnnkWriter *writer, const float *point);

/* Takes nodes that are about to be freed out of their subindexes. */
extern void annk_remove_from_tenants(AnnkStore *store, const AnnkDeadSet *dead);

extern void annk_close_empty_subindexes(AnnkStore *store);

#endif /* ANNK_WRITE_TENANTS_H */
