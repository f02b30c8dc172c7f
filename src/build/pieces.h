/*
 * pieces.h
 *	  Visits a cluster of any size, in pieces that fit in memory.
 *
 * These functions may run on any thread.
 */
#ifndef ANNK_BUILD_PIECES_H
#define ANNK_BUILD_PIECES_H

#include "build/group.h"

/*
 * Some of a cluster's records.  Each begins with a row or node number, and
 * those numbers ascend.
 */
typedef struct AnnkPiece
{
	const uint32 *records;
	int stride; /* words from one record to the next */
	int count;
	uint64 start; /* the cluster's start, plus its earlier pieces' counts */
} AnnkPiece;

typedef struct AnnkPieceWork
{
	const AnnkBuild *build;
	const AnnkGroups *groups;
	int capacity; /* the most records in a piece */
	const AnnkTeam *serial;
	void *arg;

	/* Fills in the records' points.  May use annk_build_project_memory(). */
	AnnkStatus (*load)(const AnnkBuild *build, const AnnkPiece *piece,
					   float *const *points, AnnkArena arena);

	AnnkStatus (*visit)(void *arg, const AnnkPiece *piece, AnnkArena arena);
} AnnkPieceWork;

extern Size annk_pieces_memory(const AnnkBuild *build, Size record_bytes,
							   int capacity, Size visit_memory);

/*
 * Calls work->visit for each piece of a cluster.  There are as few pieces as
 * the capacity allows, and annk_share_start() gives their sizes.
 */
extern AnnkStatus annk_visit_pieces(const AnnkPieceWork *work, Size cluster,
									AnnkArena arena);

#endif /* ANNK_BUILD_PIECES_H */
