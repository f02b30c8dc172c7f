/*
 * ground_truth.c
 *	  Rows drawn at random, and their true neighbours among the others.
 *
 * The backend reads a block of vectors while the team compares the last with
 * the samples, in miniature.  That picks out the few pairs that are worth an
 * exact score.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "common/backend.h"
#include "common/column.h"
#include "common/rows.h"
#include "calibrate/ground_truth.h"
#include "kernels/byte_panel.h"
#include "kernels/kernels.h"

#define BLOCK_BYTES ((Size) 2 * 1024 * 1024)
#define TASK_ROWS 24

/*
 * Rounding one point moves a score by its step times the other's length, times
 * a factor whose deviation is 0.58.  This allows for five deviations.
 */
#define ROUNDING_MARGIN 3

typedef struct RowBlock
{
	int count;
	uint32 *nodes;
	char *vectors;
} RowBlock;

/* What one thread has found, and its scratch memory. */
typedef struct Finder
{
	AnnkNeighbour *neighbours; /* "depth" for each sample, nearest first */
	float *worst;              /* each sample's last score */
	float *floats;
	float *points;
	uint8_t *levels;
	float *scores;
	uint8 *flags;
} Finder;

typedef struct Pass
{
	AnnkStore *store;
	const AnnkSpace *space;
	AnnkColumn column;
	Size vector_bytes;
	int depth;
	AnnkTruth truth;
	float *zero;
	AnnkBytePanel byte_panel; /* of the samples */
	float *lengths;           /* likewise */
	Finder *finders;

	AnnkRows rows;
	int next_row; /* in "rows" */
	int block_rows;
	RowBlock block; /* being compared */
	RowBlock next_block;
} Pass;

int
annk_sample_nodes(AnnkStore *store, AnnkRandom *random, int count,
				  uint32 *nodes)
{
	AnnkRows rows;
	uint32 seen = 0;

	/* A reservoir that is shuffled as it fills. */
	annk_rows_begin(&rows, store);
	while (annk_rows_next(&rows))
		for (int i = 0; i < rows.count; i++)
		{
			uint32 at;

			if (rows.states[i] == ANNK_NODE_OUTLIER)
				continue;
			at = annk_random_below(random, seen + 1);
			if (seen < (uint32) count && at != seen)
				nodes[seen] = nodes[at];
			if (at < (uint32) count)
				nodes[at] = rows.nodes[i];
			seen++;
		}
	return (int) Min(seen, (uint32) count);
}

static bool
project(const Pass *pass, const char *vector, float *floats, float *point)
{
	return annk_space_project(pass->space,
							  annk_column_floats(&pass->column, vector,
												 pass->space->dims, floats),
							  point) == ANNK_PLACED;
}

/*
 * Makes a miniature whose distances are scores, or under IP twice the scores,
 * and returns the point's length.
 */
static float
make_byte_point(const Pass *pass, const float *point, AnnkBytePoint *byte_point)
{
	float squared_norm = annk_kernels->make_byte_point(
		point, 1, pass->zero, pass->space->width, byte_point);

	byte_point->squared_norm =
		annk_metrics[pass->space->metric].by_product ? 0 : squared_norm;
	return sqrtf(squared_norm);
}

static void
draw_samples(Pass *pass, int count)
{
	AnnkTruth *truth = &pass->truth;
	int width = pass->space->width;
	AnnkRandom random =
		annk_random_stream(pass->store->meta.seed, pass->store->meta.inserts);
	uint32 *nodes = palloc(count * sizeof(uint32));
	AnnkBytePoint *byte_points = palloc(count * sizeof(AnnkBytePoint));
	AnnkArena arena = annk_backend_arena(annk_byte_panel_memory(count, width));
	float *floats = palloc(pass->space->dims * sizeof(float));

	count = annk_sample_nodes(pass->store, &random, count, nodes);
	truth->samples = palloc(count * sizeof(AnnkSample));
	pass->lengths = palloc(count * sizeof(float));
	pass->zero = palloc0(width * sizeof(float));

	for (int i = 0; i < count; i++)
	{
		float *point = palloc(width * sizeof(float));

		annk_read_vectors(pass->store, &nodes[i], 1, pass->block.vectors);
		if (!project(pass, pass->block.vectors, floats, point))
			continue;
		byte_points[truth->count].levels = palloc(width);
		pass->lengths[truth->count] =
			make_byte_point(pass, point, &byte_points[truth->count]);
		truth->samples[truth->count++] =
			(AnnkSample){.node = nodes[i], .point = point};
	}

	pass->byte_panel = annk_byte_panel_create(count, width, &arena);
	annk_byte_panel_fill(&pass->byte_panel, byte_points, truth->count);
}

static bool
is_nearer(AnnkNeighbour a, AnnkNeighbour b)
{
	return a.score < b.score || (a.score == b.score && a.node < b.node);
}

static void
offer(AnnkNeighbour *neighbours, int depth, AnnkNeighbour offered)
{
	int at = depth - 1;

	if (!is_nearer(offered, neighbours[at]))
		return;
	for (; at > 0 && is_nearer(offered, neighbours[at - 1]); at--)
		neighbours[at] = neighbours[at - 1];
	neighbours[at] = offered;
}

/* Marks the samples that a row may be near, with a flag each. */
static void
flag_promising(const Pass *pass, const float *restrict worst, float step,
			   float length, const float *restrict scores,
			   uint8 *restrict flags)
{
	const float *restrict steps = pass->byte_panel.steps;
	const float *restrict lengths = pass->lengths;
	float weight = annk_metrics[pass->space->metric].by_product ? 2 : 1;

	step *= ROUNDING_MARGIN;
	length *= ROUNDING_MARGIN;
	for (int i = 0, count = pass->truth.count; i < count; i++)
		flags[i] = scores[i] - step * lengths[i] - length * steps[i] <=
				   weight * worst[i];
}

static void
offer_row(const Pass *pass, Finder *finder, uint32 node, const float *point)
{
	const uint8 *flag = finder->flags;
	const uint8 *end = flag + pass->truth.count;

	for (; (flag = memchr(flag, true, end - flag)) != NULL; flag++)
	{
		Size i = flag - finder->flags;
		const AnnkSample *sample = &pass->truth.samples[i];
		AnnkNeighbour *neighbours = finder->neighbours + i * pass->depth;

		if (sample->node == node)
			continue;
		offer(neighbours, pass->depth,
			  (AnnkNeighbour){
				  annk_space_score(pass->space, sample->point, point), node});
		finder->worst[i] = neighbours[pass->depth - 1].score;
	}
}

static void
compare_task(void *arg, size_t item, int thread)
{
	const Pass *pass = arg;
	const RowBlock *block = &pass->block;
	Finder *finder = &pass->finders[thread];
	Size width = pass->space->width;
	Size stride = annk_distances_stride(pass->truth.count);
	Size end = Min((item + 1) * TASK_ROWS, (Size) block->count);
	AnnkBytePoint byte_points[TASK_ROWS];
	float lengths[TASK_ROWS];
	uint32 nodes[TASK_ROWS];
	int count = 0;

	for (Size row = item * TASK_ROWS; row < end; row++)
	{
		float *point = finder->points + count * width;

		if (!project(pass, block->vectors + row * pass->vector_bytes,
					 finder->floats, point))
			continue;
		byte_points[count].levels = finder->levels + count * width;
		lengths[count] = make_byte_point(pass, point, &byte_points[count]);
		nodes[count++] = block->nodes[row];
	}

	if (count == 0)
		return;
	annk_kernels->byte_distances(byte_points, count, &pass->byte_panel, false,
								 finder->scores);
	for (int i = 0; i < count; i++)
	{
		flag_promising(pass, finder->worst, byte_points[i].step, lengths[i],
					   finder->scores + i * stride, finder->flags);
		offer_row(pass, finder, nodes[i], finder->points + i * width);
	}
}

/* Adds a page's rows to the next block.  False once that is full, or last. */
static bool
read_rows(void *arg)
{
	Pass *pass = arg;
	RowBlock *block = &pass->next_block;
	uint32 *nodes = block->nodes + block->count;
	int count;

	if (pass->next_row == pass->rows.count)
	{
		pass->next_row = 0;
		if (!annk_rows_next(&pass->rows))
			return false;
	}
	count =
		Min(pass->rows.count - pass->next_row, pass->block_rows - block->count);
	memcpy(nodes, pass->rows.nodes + pass->next_row, count * sizeof(uint32));
	annk_read_vectors(pass->store, nodes, count,
					  block->vectors + block->count * pass->vector_bytes);
	pass->next_row += count;
	block->count += count;
	return block->count < pass->block_rows;
}

static void
compare_all_rows(Pass *pass, const AnnkTeam *team)
{
	annk_rows_begin(&pass->rows, pass->store);
	do
	{
		RowBlock compared = pass->block;

		annk_backend_check(
			annk_backend_run(team, (compared.count + TASK_ROWS - 1) / TASK_ROWS,
							 compare_task, read_rows, pass));
		pass->block = pass->next_block;
		pass->next_block = compared;
		pass->next_block.count = 0;
	} while (pass->block.count > 0);
}

static RowBlock
create_block(const Pass *pass)
{
	return (RowBlock){.nodes = palloc(pass->block_rows * sizeof(uint32)),
					  .vectors = palloc(pass->block_rows * pass->vector_bytes)};
}

static Finder
create_finder(const Pass *pass)
{
	Size count = pass->truth.count;
	Finder finder = {
		.neighbours = palloc(count * pass->depth * sizeof(AnnkNeighbour)),
		.worst = palloc(count * sizeof(float)),
		.floats = palloc(pass->space->dims * sizeof(float)),
		.points = palloc(sizeof(float) * TASK_ROWS * pass->space->width),
		.levels = palloc((Size) TASK_ROWS * pass->space->width),
		.scores =
			palloc(sizeof(float) * TASK_ROWS * annk_distances_stride(count)),
		.flags = palloc(count)};

	for (Size i = 0; i < count * pass->depth; i++)
		finder.neighbours[i] = (AnnkNeighbour){INFINITY, ANNK_NONE};
	for (Size i = 0; i < count; i++)
		finder.worst[i] = INFINITY;
	return finder;
}

/*
 * A search that came upon a copy of the sample would have the sample's edges
 * after all.  And rows that tie with the last may have any number of equals, so
 * to miss them shows nothing.
 */
static void
drop_copies_and_ties(const Pass *pass, AnnkSample *sample)
{
	float own = annk_space_score(pass->space, sample->point, sample->point);
	float last = sample->neighbours[pass->depth - 1].score;
	int copies = 0;

	for (int i = 0; i < pass->depth; i++)
		copies += sample->neighbours[i].score == own;
	sample->copies = palloc(copies * sizeof(uint32));

	for (int i = 0; i < pass->depth; i++)
	{
		AnnkNeighbour neighbour = sample->neighbours[i];

		if (neighbour.score == own)
			sample->copies[sample->copy_count++] = neighbour.node;
		else if (neighbour.score < last)
			sample->neighbours[sample->count++] = neighbour;
	}
}

/* Merges the other threads' findings into the first's. */
static void
gather(Pass *pass, int threads)
{
	for (int i = 0; i < pass->truth.count; i++)
	{
		AnnkSample *sample = &pass->truth.samples[i];
		Size first = (Size) i * pass->depth;

		sample->neighbours = pass->finders[0].neighbours + first;
		for (int thread = 1; thread < threads; thread++)
			for (int j = 0; j < pass->depth; j++)
				offer(sample->neighbours, pass->depth,
					  pass->finders[thread].neighbours[first + j]);
		drop_copies_and_ties(pass, sample);
	}
}

AnnkTruth
annk_truth_find(AnnkStore *store, const AnnkSpace *space, const AnnkTeam *team,
				int count, int depth)
{
	Pass pass = {.store = store,
				 .space = space,
				 .vector_bytes = store->layout[ANNK_VECTORS].record_bytes,
				 .depth = depth};

	annk_column_of(store->index, &pass.column);
	pass.block_rows = (int) Min(Min(BLOCK_BYTES / pass.vector_bytes, 8192),
								store->meta.nodes + 1);
	pass.block = create_block(&pass);
	pass.next_block = create_block(&pass);

	draw_samples(&pass, count);
	if (pass.truth.count == 0)
		return pass.truth;
	pass.finders = palloc(team->threads * sizeof(Finder));
	for (int thread = 0; thread < team->threads; thread++)
		pass.finders[thread] = create_finder(&pass);

	compare_all_rows(&pass, team);
	gather(&pass, team->threads);
	return pass.truth;
}
