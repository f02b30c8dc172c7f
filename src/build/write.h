/*
 * write.h
 *	  Passes the records of a build to the loader.  prune.c passes the links
 *	  of the nodes in the graph.
 */
#ifndef ANNK_BUILD_WRITE_H
#define ANNK_BUILD_WRITE_H

#include "build/state.h"

/*
 * Writes what cells.c produced, in steps that are short enough to be a job's
 * backend_step.
 */
typedef struct AnnkBuildWriter
{
	AnnkBuild *build;
	double share; /* how much of each array to write for now, 0 to 1 */
	uint32 written[ANNK_ARRAYS];
	void *assignments;
	void *buffer;
	float *floats; /* room for a vector */
	float *point;
} AnnkBuildWriter;

extern Size annk_build_writer_memory(const AnnkBuild *build);
extern void annk_build_writer_begin(AnnkBuildWriter *writer, AnnkBuild *build,
									AnnkArena *arena);

/* Writes a few records.  Returns false if "share" had been reached already. */
extern bool annk_build_write_some(AnnkBuildWriter *writer);

/* Writes the rest, and drops the spools that only the writer still needed. */
extern void annk_build_writer_finish(AnnkBuildWriter *writer);

/*
 * For an untrained index, in place of a writer: each row becomes an unlinked
 * node.
 */
extern void annk_build_write_untrained(AnnkBuild *build);

/*
 * Writes the chains of unlisted rows, and the outliers' links.  Must come last.
 */
extern void annk_build_write_unlisted(AnnkBuild *build);

#endif /* ANNK_BUILD_WRITE_H */
