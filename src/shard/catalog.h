/*
 * catalog.h
 *	  The table of shard maps, and who may do what with them.
 *
 * Users have no privilege on that table: a map's centres say much about the
 * rows that it was trained on.  "schema" is the extension's.
 */
#ifndef ANNK_SHARD_CATALOG_H
#define ANNK_SHARD_CATALOG_H

#include "route/map.h"

/* As SQL spells them, by value; NULL for 0. */
extern const char *const annk_map_router_names[ANNK_MAP_MEAN + 1];

/* Decodes into the current memory context, or raises an error. */
extern AnnkMap *annk_catalog_decode(const char *name, const bytea *bytes);

/* The map that the active snapshot sees.  It is valid until the next call. */
extern const AnnkMap *annk_catalog_find(Oid schema, const char *name);

/* These two are for the map's owner. */
extern bytea *annk_catalog_export(Oid schema, const char *name);
extern void annk_catalog_drop(Oid schema, const char *name, bool missing_ok);

/* Raises any error that annk_catalog_store() would raise just now. */
extern void annk_catalog_check_store(Oid schema, const char *name,
									 bool replace);

/* A new map belongs to the current user; a replaced one keeps its owner. */
extern void annk_catalog_store(Oid schema, const char *name, const AnnkMap *map,
							   bool replace);

#endif /* ANNK_SHARD_CATALOG_H */
