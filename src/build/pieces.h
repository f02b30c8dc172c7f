/*
 * pieces.h
 *	  Visits a cluster of any size in pieces that fit in memory.  For any
 *thread.
 */
#ifndef ANNK_BUILD_PIECES_H
#define ANNK_BUILD_PIECES_H

#include "build/group.h"

/* Records of a group.  Each starts with a number, and they ascend. */
typedef struct AnnkPiece
{
	const uint32 *records;
	int stride; /* from one record to the next */
	int count;
	uint64 start; /* the group's start, plus the sizes of earlier pieces */
} AnnkPiece;

typedef struct AnnkPieceWork
{
	const AnnkBuild *build;
	const AnnkGroups *groups;
	int capacity; /* of a piece */
	const AnnkTeam *serial;
	void *arg;

	/* Gives some records' points, within annk_build_project_memory(). */
	AnnkStatus (*load)(const AnnkBuild *build, const AnnkPiece *piece,
					   float *const *points, AnnkArena arena);

	AnnkStatus (*visit)(void *arg, const AnnkPiece *piece, AnnkArena arena);
} AnnkPieceWork;

extern Size annk_pieces_memory(const AnnkBuild *build, Size record_bytes,
							   int capacity, Size visit_memory);

/* The pieces are as few as can be, and sized as by annk_share_start(). */
extern AnnkStatus annk_visit_pieces(const AnnkPieceWork *work, Size cluster,
									AnnkArena arena);

#endif /* ANNK_BUILD_PIECES_H */
