/*
 * write.h
 *	  Hands the records of a build, but for its edges, to the loader.
 */
#ifndef ANNK_BUILD_WRITE_H
#define ANNK_BUILD_WRITE_H

#include "build/state.h"

/* Writes what cutting produced in brief steps, so as to be a job's
 * backend_step. */
typedef struct AnnkBuildWriter
{
	AnnkBuild *build;
	double share; /* of each array, that the caller wants written by now */
	uint32 written[ANNK_ARRAYS];
	void *assignments;
	void *buffer;
} AnnkBuildWriter;

extern Size annk_build_writer_memory(const AnnkBuild *build);
extern void annk_build_writer_begin(AnnkBuildWriter *writer, AnnkBuild *build,
									AnnkArena *arena);

/* Returns false if the share was written already. */
extern bool annk_build_write_some(AnnkBuildWriter *writer);

/* Writes the rest, and drops the spools that only the writer still needed. */
extern void annk_build_writer_finish(AnnkBuildWriter *writer);

/* In place of all the above: the rows as unlinked nodes. */
extern void annk_build_write_untrained(AnnkBuild *build);

/* Last of all: the aside chains, with the outliers' links. */
extern void annk_build_write_unlisted(AnnkBuild *build);

#endif /* ANNK_BUILD_WRITE_H */
