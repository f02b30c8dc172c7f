/*
 * points.h
 *	  Turns the rows that a build has read into points.  For any thread.
 */
#ifndef ANNK_BUILD_POINTS_H
#define ANNK_BUILD_POINTS_H

#include "build/state.h"

/* The rows to turn into points, and where to put the results. */
typedef struct AnnkProjection
{
	const uint32 *rows; /* fastest in ascending order */
	int stride;         /* from one row number to the next */
	int count;
	float *const *points;  /* an outlier's is set to zero */
	ItemPointerData *tids; /* or NULL */
	bool *placed;          /* false for an outlier; or NULL */
} AnnkProjection;

extern Size annk_build_project_memory(const AnnkBuild *build);
extern AnnkStatus annk_build_project(const AnnkBuild *build,
									 const AnnkProjection *projection,
									 AnnkArena arena);

/*
 * Makes a cursor, with a buffer from the arena.  The caller must check that the
 * buffer is not NULL.
 */
static inline AnnkSpoolCursor
annk_build_cursor(const AnnkBuild *build, AnnkSpool *spool,
				  const uint32 *numbers, int stride, uint32 count,
				  AnnkArena *arena)
{
	return (AnnkSpoolCursor){.spool = spool,
							 .numbers = numbers,
							 .stride = stride,
							 .left = count,
							 .buffer =
								 annk_arena_take(arena, build->buffer_bytes),
							 .buffer_bytes = build->buffer_bytes};
}

/*
 * Where range "i" starts, when "total" items are divided into "shares" even
 * ranges.
 */
static inline uint64
annk_share_start(uint64 total, uint64 shares, uint64 i)
{
	return total / shares * i + total % shares * i / shares;
}

/* How many ranges of at most "size" items it takes to hold "total". */
static inline uint64
annk_share_count(uint64 total, uint64 size)
{
	return (total + size - 1) / size;
}

#endif /* ANNK_BUILD_POINTS_H */
