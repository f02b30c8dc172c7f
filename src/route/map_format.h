/*
 * map_format.h
 *	  A shard map as bytes, which are the same on every machine.
 */
#ifndef ANNK_ROUTE_MAP_FORMAT_H
#define ANNK_ROUTE_MAP_FORMAT_H

#include "route/map.h"

#define ANNK_MAP_VERSION 1

typedef enum AnnkMapFault
{
	ANNK_MAP_SOUND,
	ANNK_MAP_FOREIGN, /* not a shard map at all */
	ANNK_MAP_NEWER,
	ANNK_MAP_DAMAGED
} AnnkMapFault;

/*
 * The size of a map when stored, checksum included, and the memory for its
 * arrays.  Both need only its counts to be set.
 */
extern size_t annk_map_bytes(const AnnkMap *map);
extern size_t annk_map_memory(const AnnkMap *map);

/* Points a map's arrays into an arena of annk_map_memory(). */
extern void annk_map_lay_out(AnnkMap *map, AnnkArena arena);

extern void annk_map_encode(const AnnkMap *map, uint8_t *bytes);

/*
 * Decoding takes two steps, with annk_map_lay_out() between them.  The first
 * checks the header, the size and the checksum, so that the counts are safe to
 * allocate by.  A map that passes both is safe to use, whoever made the bytes.
 */
extern AnnkMapFault annk_map_decode_counts(AnnkMap *map, const uint8_t *bytes,
										   size_t size);
extern AnnkMapFault annk_map_decode_arrays(AnnkMap *map, const uint8_t *bytes);

/* Rewrites the checksum of at least four bytes. */
extern void annk_map_write_checksum(uint8_t *bytes, size_t size);

#endif /* ANNK_ROUTE_MAP_FORMAT_H */
