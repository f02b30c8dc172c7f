/*
 * ground_truth.c
 *	  Finding the true neighbours of samples.
 *
 * In the pass over all vectors, the backend reads a block of them while the
 * team compares the last block with the samples, as byte points.  That picks
 * out the few pairs that are worth an exact score.  Metrics that are not
 * Euclidean go to scorer.c instead.
 *
 * In a compact index the rows are what their fine codes stand for.  That swaps
 * a few of the last neighbours for the next ones, which are as hard to find.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "calibrate/ground_truth.h"
#include "calibrate/scorer.h"
#include "calibrate/trace.h"
#include "common/backend.h"
#include "common/column.h"
#include "common/rows.h"
#include "kernels/byte_panel.h"
#include "kernels/kernels.h"
#include "store/nodes.h"
#include "store/subindex.h"

/* A block fits the CPU's caches, and a task's points the first of them. */
#define BLOCK_BYTES ((Size) 2 * 1024 * 1024)
#define MOST_BLOCK_ROWS 8192
#define TASK_ROWS 24

/*
 * Rounding one point moves a score by its step times the other's length, times
 * a factor whose deviation is 0.58.  This allows for five deviations.
 */
#define ROUNDING_MARGIN 3

/*
 * A search for the neighbours sweeps this share of the rows, and at least so
 * many codes, walks to this width, and allows a code so many errors.  All are
 * guesses that put its misses well below those of the searches that it judges.
 */
#define SWEPT_SHARE 0.25
#define LEAST_SWEPT_CODES 16384
#define SEARCH_WIDTH 300
#define SEARCH_DEVIATIONS 3.5f

/* Codes may be unable to tell thousands of near duplicates apart. */
#define MOST_MEASURED_ROWS 1000

#define DEPTH ANNK_SAMPLE_NEIGHBOURS

typedef struct RowBlock
{
	int count;
	uint32 *nodes;
	char *vectors;
} RowBlock;

/* What one thread has found, and its scratch memory. */
typedef struct Finder
{
	AnnkNeighbour *neighbours; /* DEPTH for each sample, nearest first */
	float *worst;              /* each sample's last score */
	float *floats;
	float *points;
	uint8_t *levels;
	float *scores;
	uint8 *flags;
} Finder;

/*
 * One reading of all the vectors, which finds the neighbours of many samples.
 */
typedef struct Pass
{
	AnnkStore *store;
	const AnnkSpace *space;
	AnnkColumn column;
	bool has_fine_codes; /* which then stand for the vectors */
	Size vector_bytes;
	int count;
	AnnkSample **samples; /* those that have a point */
	float *zero;
	AnnkBytePanel byte_panel; /* of the samples */
	float *lengths;           /* likewise */
	AnnkScorer *scorer;       /* or else this, and no panel */
	Finder *finders;

	AnnkRows rows;
	int next_row; /* in "rows" */
	int block_rows;
	RowBlock block; /* being compared */
	RowBlock next_block;
} Pass;

static bool
project(const Pass *pass, const char *vector, float *floats, float *point)
{
	if (pass->has_fine_codes)
	{
		annk_fine_code_decode(pass->space, (const AnnkFineCode *) vector,
							  point);
		return true;
	}
	return annk_space_project(pass->space,
							  annk_column_floats(&pass->column, vector,
												 pass->space->dims, floats),
							  point) == ANNK_PLACED;
}

/*
 * Makes a byte point whose distances are scores, or under inner product twice
 * the scores, and returns the point's length.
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
pack_samples(Pass *pass)
{
	int width = pass->space->width;
	AnnkBytePoint *byte_points = palloc(pass->count * sizeof(AnnkBytePoint));
	AnnkArena arena =
		annk_backend_arena(annk_byte_panel_memory(pass->count, width));

	pass->lengths = palloc(pass->count * sizeof(float));
	pass->zero = palloc0(width * sizeof(float));
	for (int i = 0; i < pass->count; i++)
	{
		byte_points[i].levels = palloc(width);
		pass->lengths[i] =
			make_byte_point(pass, pass->samples[i]->point, &byte_points[i]);
	}
	pass->byte_panel = annk_byte_panel_create(pass->count, width, &arena);
	annk_byte_panel_fill(&pass->byte_panel, byte_points, pass->count);
}

static bool
is_nearer(AnnkNeighbour a, AnnkNeighbour b)
{
	return a.score < b.score || (a.score == b.score && a.node < b.node);
}

static AnnkNeighbour *
no_neighbours(Size samples)
{
	AnnkNeighbour *neighbours = palloc(samples * DEPTH * sizeof(AnnkNeighbour));

	for (Size i = 0; i < samples * DEPTH; i++)
		neighbours[i] = (AnnkNeighbour){INFINITY, ANNK_NONE};
	return neighbours;
}

/* Inserts a row in a sample's neighbours, if it is near enough. */
static void
offer(AnnkNeighbour *neighbours, int wanted, AnnkNeighbour offered)
{
	int at = wanted - 1;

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
	for (int i = 0, count = pass->count; i < count; i++)
		flags[i] = scores[i] - step * lengths[i] - length * steps[i] <=
				   weight * worst[i];
}

static void
offer_to_sample(const Pass *pass, Finder *finder, Size i, AnnkNeighbour row)
{
	const AnnkSample *sample = pass->samples[i];
	AnnkNeighbour *neighbours = finder->neighbours + i * DEPTH;

	if (annk_sample_hides(sample, row.node))
		return;
	offer(neighbours, sample->wanted, row);
	finder->worst[i] = neighbours[sample->wanted - 1].score;
}

static void
offer_row(const Pass *pass, Finder *finder, uint32 node, const float *point)
{
	const uint8 *flag = finder->flags;
	const uint8 *end = flag + pass->count;

	for (; (flag = memchr(flag, true, end - flag)) != NULL; flag++)
	{
		Size i = flag - finder->flags;
		float score =
			annk_space_score(pass->space, pass->samples[i]->point, point);

		offer_to_sample(pass, finder, i, (AnnkNeighbour){score, node});
	}
}

/*
 * A task: compares TASK_ROWS rows of the block with every sample as byte
 * points, and scores exactly the pairs that could be neighbours.
 */
static void
compare_task(void *arg, size_t item, int thread)
{
	const Pass *pass = arg;
	const RowBlock *block = &pass->block;
	Finder *finder = &pass->finders[thread];
	Size width = pass->space->width;
	Size stride = annk_distances_stride(pass->count);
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

/* The same task, for a pass that has a scorer. */
static void
score_task(void *arg, size_t item, int thread)
{
	const Pass *pass = arg;
	const RowBlock *block = &pass->block;
	Finder *finder = &pass->finders[thread];
	Size end = Min((item + 1) * TASK_ROWS, (Size) block->count);

	for (Size row = item * TASK_ROWS; row < end; row++)
	{
		const char *vector = block->vectors + row * pass->vector_bytes;

		if (annk_metric_has_bits(pass->space->metric))
			annk_score_bits(pass->scorer, (const uint8 *) vector,
							finder->scores);
		else if (project(pass, vector, finder->floats, finder->points))
			annk_score_point(pass->scorer, finder->points, finder->worst,
							 finder->scores);
		else
			continue;

		for (int i = 0; i < pass->count; i++)
			if (finder->scores[i] < finder->worst[i])
				offer_to_sample(
					pass, finder, i,
					(AnnkNeighbour){finder->scores[i], block->nodes[row]});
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
		if (pass->has_fine_codes)
			annk_rows_drop_outliers(&pass->rows);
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

		annk_backend_check(annk_backend_run(
			team, (compared.count + TASK_ROWS - 1) / TASK_ROWS,
			pass->scorer != NULL ? score_task : compare_task, read_rows, pass));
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
	Size count = pass->count;
	Finder finder = {
		.neighbours = no_neighbours(count),
		.worst = palloc(count * sizeof(float)),
		.floats = palloc(pass->space->dims * sizeof(float)),
		.points = palloc(sizeof(float) * TASK_ROWS * pass->space->width),
		.levels = palloc((Size) TASK_ROWS * pass->space->width),
		.scores =
			palloc(sizeof(float) * TASK_ROWS * annk_distances_stride(count)),
		.flags = palloc(count)};

	for (Size i = 0; i < count; i++)
		finder.worst[i] = INFINITY;
	return finder;
}

static void
drop_ties(AnnkSample *sample)
{
	float last = sample->neighbours[sample->wanted - 1].score;

	for (sample->count = 0; sample->neighbours[sample->count].score < last;)
		sample->count++;
}

/* Merges the other threads' findings into the first's. */
static void
gather(Pass *pass, int threads)
{
	for (int i = 0; i < pass->count; i++)
	{
		AnnkSample *sample = pass->samples[i];
		Size first = (Size) i * DEPTH;

		sample->neighbours = pass->finders[0].neighbours + first;
		for (int thread = 1; thread < threads; thread++)
			for (int j = 0; j < sample->wanted; j++)
				offer(sample->neighbours, sample->wanted,
					  pass->finders[thread].neighbours[first + j]);
		drop_ties(sample);
	}
}

void
annk_ground_truth(AnnkSampler *sampler, const AnnkTeam *team,
				  AnnkSample *samples, int count)
{
	AnnkStore *store = sampler->store;
	BufferAccessStrategy strategy = store->strategy;
	AnnkSpace space = *sampler->space;
	uint32 origins;
	Pass pass = {
		.store = store,
		.space = &space,
		.has_fine_codes = annk_meta_has_fine_codes(&store->meta),
		.column = sampler->column,
		.vector_bytes =
			store->layout[annk_vector_array(&store->meta)].record_bytes,
		.samples = palloc(count * sizeof(AnnkSample *))};

	for (int i = 0; i < count; i++)
		if (samples[i].point != NULL)
			pass.samples[pass.count++] = &samples[i];
	if (pass.count == 0)
		return;
	if (annk_metric_is_euclidean(pass.space->metric))
		pack_samples(&pass);
	else
		pass.scorer = annk_scorer_create(pass.space, pass.samples, pass.count);

	/* Threads cannot read pages. */
	if (pass.has_fine_codes)
		annk_copy_local_origins(store, &space, &origins);

	pass.block_rows =
		(int) Min(Min(BLOCK_BYTES / pass.vector_bytes, MOST_BLOCK_ROWS),
				  annk_search_meta(store)->nodes + 1);
	pass.block = create_block(&pass);
	pass.next_block = create_block(&pass);
	pass.finders = palloc(team->threads * sizeof(Finder));
	for (int thread = 0; thread < team->threads; thread++)
		pass.finders[thread] = create_finder(&pass);

	annk_rows_use_ring(store);
	compare_all_rows(&pass, team);
	store->strategy = strategy;
	gather(&pass, team->threads);
}

double
annk_ground_truth_codes(const AnnkMeta *meta)
{
	double rows = meta->nodes - meta->free_nodes;

	return Min(Max(SWEPT_SHARE * rows, LEAST_SWEPT_CODES), rows);
}

void
annk_ground_truth_by_search(AnnkSampler *sampler, AnnkWalk *walk,
							AnnkProbe *probe, AnnkSample *sample)
{
	AnnkStore *store = sampler->store;
	AnnkQueue *candidates = &walk->candidates;
	float *point = palloc(sampler->space->width * sizeof(float));
	bool has_more = true;

	walk->deviations = SEARCH_DEVIATIONS;
	annk_walk_start_sample(walk, probe, sample);
	while (has_more && walk->codes_swept <=
						   annk_ground_truth_codes(annk_search_meta(store)))
		has_more = annk_walk_sweep(walk);
	if (has_more)
		annk_walk_to_width(walk, sample->wanted, SEARCH_WIDTH);

	sample->neighbours = no_neighbours(1);
	for (int i = 0; i < MOST_MEASURED_ROWS && candidates->count > 0 &&
					annk_queue_score(candidates) <=
						sample->neighbours[sample->wanted - 1].score;
		 i++)
	{
		uint32 node = annk_queue_pop(candidates);

		CHECK_FOR_INTERRUPTS();
		if (annk_state_is_in_graph(annk_node_state(store, node)) &&
			annk_sampler_point(sampler, node, point))
			offer(sample->neighbours, sample->wanted,
				  (AnnkNeighbour){annk_sampler_score(sampler, probe, point),
								  node});
	}
	drop_ties(sample);
	pfree(point);
}
