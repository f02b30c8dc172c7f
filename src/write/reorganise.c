/*
 * reorganise.c
 *	  Deciding which cells and lists to split, merge or summarise again.
 *
 * Work is done in steps, each under the reorganising lock and each chosen from
 * what the list looks like at that moment.  No step depends on a later one.
 */
#include "postgres.h"

#include <math.h>

#include "write/centres.h"
#include "write/locks.h"
#include "write/merge.h"
#include "write/reorganise.h"
#include "write/reassign.h"
#include "write/split.h"
#include "store/compat.h"

/* Splitting early leaves room for inserts that come while the lock is busy. */
#define CROWDED_CELL (ANNK_CELL_CAPACITY - 32)
#define SPARSE_CELL 48

/* The least size to aim for in a list, and the most at which one is merged. */
#define LEAST_LIST_ROWS 300
#define MOST_SPARSE_LIST 1024

/* What one insert may spend, in page visits. */
#define INSERT_BUDGET 30000

/*
 * Copies of one vector can send rows back and forth for ever, so even a full
 * reorganisation stops after so many passes, and so many steps a cell.
 */
#define MOST_PASSES 4
#define STEPS_PER_CELL 8
#define STEPS_PER_LIST 256

typedef struct Job
{
	AnnkWriter *writer;
	bool wait;
	uint64 most_visits;
	uint64 steps;
	int most_cells; /* in any list met */

	/* Lists whose cells are in order, but which may themselves need a step. */
	AnnkAgenda tidy;
} Job;

static bool
has_drifted(uint32 rows, uint32 summarised)
{
	uint64 change = Max(rows, summarised) - Min(rows, summarised);

	return rows > 0 && (summarised == 0 || change * 3 > summarised + 12);
}

bool
annk_cell_has_outgrown(const AnnkCellHeader *head)
{
	return head->count >= CROWDED_CELL ||
		   has_drifted(head->count, head->summarised);
}

/* The size of a list in good order, which follows that of the index. */
static uint64
normal_list_rows(const AnnkMeta *meta)
{
	uint64 root = sqrt(meta->nodes - meta->free_nodes);

	return Max(Max(root, meta->list_rows), LEAST_LIST_ROWS);
}

static uint32
most_list_rows(const AnnkMeta *meta)
{
	return Min(2 * normal_list_rows(meta), PG_UINT32_MAX);
}

/* Small lists that a build made stay, until most rows are newer than it. */
static uint32
sparse_list_rows(const AnnkMeta *meta)
{
	bool as_built = meta->list_rows > 0 && meta->inserts < meta->nodes / 2;

	return Min((as_built ? meta->list_rows : normal_list_rows(meta)) / 4,
			   MOST_SPARSE_LIST);
}

static bool
summarise_list(AnnkWriter *writer, const AnnkCellHeaders *headers)
{
	int count;
	const float **sample = annk_sample_list(writer, headers, &count);

	if (count > 0)
		annk_write_list_summary(writer, headers->list, sample, count,
								headers->rows);
	return count > 0;
}

/* Takes one step on a list's cells.  Returns false if none is due. */
static bool
tend_cells(AnnkWriter *writer, const AnnkCellHeaders *headers)
{
	uint32 most_rows = most_list_rows(&writer->store.meta);
	const AnnkCellHeader *end = headers->cells + headers->count;

	/* Rows must not be settled by a centre that is known to be wrong. */
	if (headers->summarised == 0 && summarise_list(writer, headers))
		return true;

	for (const AnnkCellHeader *head = headers->cells; head < end; head++)
		if (head->count < SPARSE_CELL &&
			annk_merge_cell(writer, headers, head, CROWDED_CELL - SPARSE_CELL))
			return true;

	for (const AnnkCellHeader *head = headers->cells; head < end; head++)
	{
		if (head->count >= CROWDED_CELL && head->summarised > 0)
			annk_split_cell(writer, headers->list, head->number);
		else if (has_drifted(head->count, head->summarised))
			annk_reassign_cell(writer, headers->list, head->number,
							   most_rows - most_rows / 16);
		else
			continue;
		return true;
	}
	return false;
}

/* The same for the list as a whole. */
static bool
tend_list(AnnkWriter *writer, const AnnkCellHeaders *headers)
{
	const AnnkMeta *meta = &writer->store.meta;

	if (headers->rows > most_list_rows(meta))
	{
		annk_split_list(writer, headers);
		return true;
	}
	if (headers->rows <= sparse_list_rows(meta) &&
		annk_merge_list(writer, headers))
		return true;
	return has_drifted(headers->rows, headers->summarised) &&
		   summarise_list(writer, headers);
}

static uint32
agenda_pop(AnnkAgenda *agenda)
{
	uint32 list = agenda->lists[0];

	memmove(agenda->lists, agenda->lists + 1, --agenda->count * sizeof(uint32));
	return list;
}

/*
 * All the cells on the agenda come before any list: until the rows near a cut
 * have settled, the sizes of the lists on either side mean little.
 */
static void
take_step(Job *job)
{
	AnnkWriter *writer = job->writer;
	bool of_cells = writer->agenda.count > 0;
	uint32 list = agenda_pop(of_cells ? &writer->agenda : &job->tidy);
	AnnkCellHeaders headers;

	annk_read_cell_headers(&writer->store, list, &headers);
	if (headers.count == 0)
		return;
	job->most_cells = Max(job->most_cells, headers.count);

	if (of_cells ? tend_cells(writer, &headers) : tend_list(writer, &headers))
	{
		job->steps++;
		annk_agenda_add(&writer->agenda, list);
	}
	else if (of_cells)
		annk_agenda_add(&job->tidy, list);
}

/* Works until the agenda is empty or the job's means are spent. */
static void
run_job(Job *job)
{
	AnnkWriter *writer = job->writer;
	AnnkStore *store = &writer->store;

	while (writer->agenda.count + job->tidy.count > 0 &&
		   store->page_visits < job->most_visits &&
		   job->steps <
			   STEPS_PER_LIST + (uint64) STEPS_PER_CELL * job->most_cells)
	{
		MemoryContext outer;

		annk_vacuum_delay_point();
		if (!annk_lock(store, ANNK_LOCK_REORGANISING, job->wait))
			break;
		outer = annk_workspace_begin();
		take_step(job);
		annk_workspace_end(outer);
		annk_unlock(store, ANNK_LOCK_REORGANISING);
	}
	writer->agenda.count = 0;
}

void
annk_reorganise_some(AnnkWriter *writer)
{
	Job job = {.writer = writer,
			   .most_visits = writer->store.page_visits + INSERT_BUDGET};

	run_job(&job);
}

void
annk_reorganise_all(AnnkWriter *writer)
{
	bool changed = true;

	for (int pass = 0; changed && pass < MOST_PASSES; pass++)
	{
		changed = false;
		for (uint32 list = 0; list < writer->store.meta.lists; list++)
		{
			Job job = {writer, .wait = true, .most_visits = PG_UINT64_MAX};

			annk_agenda_add(&writer->agenda, list);
			run_job(&job);
			changed |= job.steps > 0;
		}
	}
}
