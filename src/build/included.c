/*
 * included.c
 *	  Passes the included columns of a build's rows to the loader.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "build/included.h"
#include "store/strips.h"

/* Sets the row of each of the "count" nodes from "first". */
static void
find_rows(AnnkBuild *build, uint32 first, uint32 count, uint32 *rows)
{
	AnnkSpool *spool = build->assignments;
	void *buffer;
	const char *assignments;

	if (spool == NULL)
	{
		for (uint32 i = 0; i < count; i++)
			rows[i] = first + i;
		return;
	}

	buffer = palloc(count * spool->record_bytes);
	assignments = annk_spool_read(spool, first, count, buffer);
	for (uint32 i = 0; i < count; i++, assignments += spool->record_bytes)
		rows[i] = ((const AnnkBuildAssignment *) assignments)->row;
	pfree(buffer);
}

/* Writes a page of strips for each word, and those nodes' other values. */
static void
write_nodes(AnnkBuild *build, uint32 first, uint32 count, AnnkStrip *strips,
			void *buffer)
{
	const AnnkMeta *meta = &build->store.meta;
	uint32 rows[ANNK_STRIP_PAGE_NODES];
	AnnkSpoolCursor cursor = {.spool = build->included_rows,
							  .numbers = rows,
							  .stride = 1,
							  .left = count,
							  .buffer = buffer,
							  .buffer_bytes = 2 * BLCKSZ};

	find_rows(build, first, count, rows);
	memset(strips, 0, annk_strips_for(meta, 1) * sizeof(AnnkStrip));
	for (uint32 i = 0; i < count; i++)
	{
		const AnnkIncludedRow *row = annk_spool_next(&cursor);

		for (int word = 0; word < meta->included_words; word++)
			annk_strip_set(&strips[annk_strip_number(meta, word, i)], i, row,
						   word);
		if (meta->included_bytes > 0)
			annk_loader_append(build->loader, ANNK_INCLUDED_VALUES,
							   row->words + meta->included_words, 1);
	}
	annk_loader_append(build->loader, ANNK_STRIPS, strips,
					   annk_strips_for(meta, 1));
}

void
annk_build_write_included(AnnkBuild *build)
{
	AnnkStrip *strips;
	void *buffer;

	if (build->included_rows == NULL)
		return;

	strips = palloc(annk_strips_for(&build->store.meta, 1) * sizeof(AnnkStrip));
	buffer = palloc(2 * BLCKSZ);
	for (uint64 first = 0; first < build->row_count;
		 first += ANNK_STRIP_PAGE_NODES)
	{
		CHECK_FOR_INTERRUPTS();
		write_nodes(build, first,
					Min(build->row_count - first, ANNK_STRIP_PAGE_NODES),
					strips, buffer);
	}
	pfree(strips);
	pfree(buffer);
	annk_spool_drop(build->included_rows);
	build->included_rows = NULL;
}
