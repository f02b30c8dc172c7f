/*
 * arena.h
 *	  Working memory that the caller lends to an algorithm.
 *
 * No algorithm allocates.  Each has a companion function, named *_memory,
 * that gives the size of an arena that is certain to suffice.  An arena is
 * passed by value, so whatever a callee takes is free again when it returns.
 */
#ifndef ANNK_BASE_ARENA_H
#define ANNK_BASE_ARENA_H

#include <stddef.h>
#include <stdint.h>

#define ANNK_CACHE_LINE 64

typedef struct AnnkArena
{
	char *next;
	size_t left;
} AnnkArena;

/* The most that taking "bytes" can use up, alignment included. */
static inline size_t
annk_arena_cost(size_t bytes)
{
	return bytes + ANNK_CACHE_LINE;
}

/*
 * Returns uninitialised memory that starts on a cache line, or NULL if the
 * arena is too small, which is a bug in the *_memory function.  Every later
 * call then returns NULL too, so a caller need only test the last of several.
 */
static inline void *
annk_arena_take(AnnkArena *arena, size_t bytes)
{
	size_t padding = -(uintptr_t) arena->next % ANNK_CACHE_LINE;
	char *start;

	if (arena->next == NULL || padding + bytes > arena->left)
	{
		*arena = (AnnkArena){NULL, 0};
		return NULL;
	}
	start = arena->next + padding;
	arena->next = start + bytes;
	arena->left -= padding + bytes;
	return start;
}

/*
 * Takes a smaller arena, such as one for each thread.  It is empty on failure.
 */
static inline AnnkArena
annk_arena_split(AnnkArena *arena, size_t bytes)
{
	char *start = annk_arena_take(arena, bytes);

	return (AnnkArena){start, start ? bytes : 0};
}

#endif /* ANNK_BASE_ARENA_H */
