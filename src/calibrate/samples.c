/*
 * samples.c
 *	  The queries on which an index is calibrated.
 *
 * The index cannot know what it will be asked.  Stored rows stand for queries
 * that resemble them.  Blends of rows and random directions stand for those
 * that do not: of the kinds tried, these two needed the most effort.
 */
#include "postgres.h"

#include <math.h>

#include "calibrate/samples.h"
#include "common/rows.h"
#include "kernels/kernels.h"
#include "search/walk.h"
#include "store/fine_codes.h"
#include "store/nodes.h"
#include "store/subindex.h"

/* The mean of so many rows is off by a sixth of a typical distance from it. */
#define MEAN_ROWS 32

/* A bit string that is mixed from so many rows resembles none.  A guess. */
#define MIXED_ROWS 16

/* So many all fail only if nearly all of a subindex's rows are dead. */
#define MOST_PICKS 1000

void
annk_sampler_init(AnnkSampler *sampler, AnnkStore *store,
				  const AnnkSpace *space)
{
	*sampler = (AnnkSampler){
		.store = store,
		.space = space,
		.finder = annk_near_finder_create(store, space),
		.elements = palloc(store->layout[ANNK_VECTORS].record_bytes),
		.floats = palloc(space->dims * sizeof(float))};
	annk_column_of(store->index, &sampler->column);
}

/* The same as pick_node(), by trying random places in a subindex's cells. */
static uint32
pick_subindex_node(AnnkStore *store, AnnkRandom *random)
{
	const AnnkNumbers *cells = annk_subindex_cells(store);
	AnnkCell cell;

	for (int i = 0; i < MOST_PICKS && cells->count > 0; i++)
	{
		uint32 place = annk_random_below(random, ANNK_CELL_CAPACITY);

		annk_read_cell(store,
					   cells->items[annk_random_below(random, cells->count)],
					   &cell);
		if (annk_cell_is_in_list(&cell) && place < cell.count &&
			annk_node_state(store, cell.nodes[place]) == ANNK_NODE_LINKED)
			return cell.nodes[place];
	}
	return ANNK_NONE;
}

/*
 * Picks a row that has a point, from the first page of links at or after a
 * random node that has any.  Returns ANNK_NONE if there is none at all.
 */
static uint32
pick_node(AnnkStore *store, AnnkRandom *random)
{
	uint32 start = annk_random_below(random, store->meta.nodes);
	AnnkRows rows;

	if (store->subindex != NULL)
		return pick_subindex_node(store, random);
	for (int lap = 0; lap < 2; lap++)
	{
		annk_rows_begin(&rows, store);
		if (lap == 0)
			rows.next_node = start;
		while (annk_rows_next(&rows))
		{
			/* Past a gap, the first row would be picked again and again. */
			int first = rows.count > 0 && rows.nodes[0] == start
							? 0
							: (int) annk_random_below(random, rows.count);

			for (int i = 0; i < rows.count; i++)
				if (rows.states[(first + i) % rows.count] != ANNK_NODE_OUTLIER)
					return rows.nodes[(first + i) % rows.count];
		}
	}
	return ANNK_NONE;
}

/* Valid until the next call. */
static const float *
read_vector(AnnkSampler *sampler, uint32 node)
{
	if (annk_meta_has_fine_codes(&sampler->store->meta))
	{
		annk_read_fine_vector(sampler->store, sampler->space, node,
							  sampler->floats);
		return sampler->floats;
	}
	annk_read_records(sampler->store, ANNK_VECTORS, node, 1, sampler->elements);
	return annk_column_floats(&sampler->column, sampler->elements,
							  sampler->space->dims, sampler->floats);
}

bool
annk_sampler_point(AnnkSampler *sampler, uint32 node, float *point)
{
	if (annk_meta_has_fine_codes(&sampler->store->meta))
	{
		annk_read_fine_point(sampler->store, sampler->space, node, point);
		return true;
	}
	return annk_space_project(sampler->space, read_vector(sampler, node),
							  point) == ANNK_PLACED;
}

float
annk_sampler_score(const AnnkSampler *sampler, const AnnkProbe *probe,
				   const float *point)
{
	const uint8 *bits = sampler->elements;
	float score;

	if (probe->bits == NULL)
		return annk_probe_point_score(probe, point);
	annk_bits_scores(sampler->space, probe->bits, &bits, 1, &score);
	return score;
}

/* A sample with room for its point, and for its bits if it is to have any. */
static AnnkSample
allocate_sample(const AnnkSpace *space)
{
	bool has_bits = annk_metric_has_bits(space->metric);
	float *point = palloc(space->width * sizeof(float) +
						  (has_bits ? annk_bits_bytes(space->dims) : 0));

	return (AnnkSample){.point = point,
						.bits =
							has_bits ? (uint8 *) (point + space->width) : NULL};
}

/* Gives a sample the point of its bits, or else makes it one that has none. */
static void
project_bits(AnnkSampler *sampler, AnnkSample *sample)
{
	if (annk_space_project(sampler->space,
						   annk_column_floats(&sampler->column, sample->bits,
											  sampler->space->dims,
											  sampler->floats),
						   sample->point) != ANNK_PLACED)
		sample->point = NULL;
}

AnnkSample
annk_sample_of_row(AnnkSampler *sampler, uint32 node)
{
	AnnkSample sample = allocate_sample(sampler->space);

	if (node == ANNK_NONE || !annk_sampler_point(sampler, node, sample.point))
		return (AnnkSample){0};
	if (sample.bits != NULL)
		memcpy(sample.bits, sampler->elements,
			   annk_bits_bytes(sampler->space->dims));
	sample.hidden = annk_find_near_duplicates(
		sampler->finder, node, sample.point, &sample.hidden_count);
	sample.near_duplicate_count = sample.hidden_count - 1;
	return sample;
}

/*
 * Makes a sample of a random row.  An ANNK_SAMPLE_ROW hides only that row from
 * its search; an ANNK_SAMPLE_LONE_ROW hides its near duplicates too.
 */
static AnnkSample
draw_row(AnnkSampler *sampler, AnnkSampleKind kind, AnnkRandom *random)
{
	uint32 node = pick_node(sampler->store, random);
	AnnkSample sample = annk_sample_of_row(sampler, node);

	if (sample.point != NULL && kind == ANNK_SAMPLE_ROW)
	{
		sample.hidden[0] = node;
		sample.hidden_count = 1;
	}
	return sample;
}

/* Hides a row and its near duplicates from a sample. */
static void
hide_row(AnnkSampler *sampler, uint32 node, AnnkSample *sample)
{
	AnnkSample row = annk_sample_of_row(sampler, node);
	int count = sample->hidden_count + row.hidden_count;

	if (row.point == NULL)
		return;
	sample->hidden = repalloc(sample->hidden, count * sizeof(uint32));
	memcpy(sample->hidden + sample->hidden_count, row.hidden,
		   row.hidden_count * sizeof(uint32));
	sample->hidden_count = annk_sort_nodes(sample->hidden, count);
	pfree(row.hidden);
	pfree(row.point);
}

/*
 * Returns the palloc'd mean of random rows, as the metric sees them.  If a
 * sample is given, they are hidden from it.
 */
static double *
mean_of_rows(AnnkSampler *sampler, int count, AnnkRandom *random,
			 AnnkSample *sample)
{
	int dims = sampler->space->dims;
	double *mean = palloc0(dims * sizeof(double));

	for (int row = 0; row < count; row++)
	{
		uint32 node = pick_node(sampler->store, random);
		const float *vector;
		double weight = 1.0 / count;

		if (node == ANNK_NONE)
			break;
		if (sample != NULL)
			hide_row(sampler, node, sample);
		vector = read_vector(sampler, node);
		if (annk_metrics[sampler->space->metric].normalises)
			weight /= sqrt(annk_kernels->exact_dot(vector, vector, dims));
		for (int i = 0; i < dims; i++)
			mean[i] += weight * vector[i];
	}
	return mean;
}

/*
 * Turns a vector to a random direction from the mean, at the same distance.
 * Under inner product, a mean that all rows share settles much of their order,
 * so half of the time it is left out, as another model's queries would lack it.
 */
static void
turn_at_random(const AnnkSampler *sampler, AnnkRandom *random, double *vector)
{
	int dims = sampler->space->dims;
	double squared_distance = 0;
	double half_range;
	bool keeps_mean = !annk_metrics[sampler->space->metric].by_product ||
					  annk_random_below(random, 2) == 0;

	for (int i = 0; i < dims; i++)
		squared_distance += pow(vector[i] - sampler->mean[i], 2);

	/* Numbers drawn evenly from -1 to 1 have a mean square of a third. */
	half_range = sqrt(3 * squared_distance / dims);
	for (int i = 0; i < dims; i++)
		vector[i] = keeps_mean * sampler->mean[i] +
					half_range * (2 * annk_random_unit(random) - 1);
}

/* Makes an ANNK_SAMPLE_BLEND or an ANNK_SAMPLE_FOREIGN. */
static AnnkSample
draw_hard(AnnkSampler *sampler, AnnkSampleKind kind, AnnkRandom *random)
{
	int dims = sampler->space->dims;
	AnnkSample sample = {.point = palloc(sampler->space->width * sizeof(float)),
						 .hidden = palloc(0)};
	int rows = kind == ANNK_SAMPLE_FOREIGN
				   ? 1
				   : 2 + (int) annk_random_below(random, 2);
	double *vector;

	if (sampler->mean == NULL)
		sampler->mean = mean_of_rows(sampler, MEAN_ROWS, random, NULL);

	/*
	 * Hide the rows that a blend is made of.  They would be far nearer to it
	 * than any other row, which is not so for a real query.
	 */
	vector = mean_of_rows(sampler, rows, random,
						  kind == ANNK_SAMPLE_BLEND ? &sample : NULL);

	/* A blend of two lies as far out as a row does, and one of three within. */
	if (kind == ANNK_SAMPLE_FOREIGN)
		turn_at_random(sampler, random, vector);
	else if (rows == 2)
		for (int i = 0; i < dims; i++)
			vector[i] =
				sampler->mean[i] + M_SQRT2 * (vector[i] - sampler->mean[i]);

	for (int i = 0; i < dims; i++)
		sampler->floats[i] = (float) vector[i];
	pfree(vector);
	if (annk_space_project(sampler->space, sampler->floats, sample.point) !=
		ANNK_PLACED)
		sample.point = NULL;
	return sample;
}

/*
 * The same for bit strings, which cannot be averaged.  Each bit is that of one
 * of the rows: of two for a blend, and of many for a foreign sample.
 */
static AnnkSample
draw_hard_bits(AnnkSampler *sampler, AnnkSampleKind kind, AnnkRandom *random)
{
	int bytes = annk_bits_bytes(sampler->space->dims);
	int rows = kind == ANNK_SAMPLE_BLEND ? 2 : MIXED_ROWS;
	const uint8 *row_bits = sampler->elements;
	uint8 *owners = palloc(bytes * BITS_PER_BYTE);
	AnnkSample sample = allocate_sample(sampler->space);

	sample.hidden = palloc(0);
	memset(sample.bits, 0, bytes);
	for (int i = 0; i < bytes * BITS_PER_BYTE; i++)
		owners[i] = annk_random_below(random, rows);
	for (int row = 0; row < rows; row++)
	{
		uint32 node = pick_node(sampler->store, random);

		if (node == ANNK_NONE)
			break;
		if (kind == ANNK_SAMPLE_BLEND)
			hide_row(sampler, node, &sample);
		annk_read_records(sampler->store, ANNK_VECTORS, node, 1,
						  sampler->elements);
		for (int i = 0; i < bytes * BITS_PER_BYTE; i++)
			sample.bits[i / BITS_PER_BYTE] |=
				row_bits[i / BITS_PER_BYTE] & (owners[i] == row)
												  << i % BITS_PER_BYTE;
	}
	pfree(owners);
	project_bits(sampler, &sample);
	return sample;
}

static AnnkSample
draw_query(AnnkSampler *sampler, uint32 number)
{
	Size bytes = sampler->store->layout[ANNK_QUERIES].record_bytes;
	AnnkSample sample = allocate_sample(sampler->space);
	void *query = sample.bits != NULL ? (void *) sample.bits : sampler->floats;
	AnnkProbe probe;
	void *memory;

	if (sampler->queries != NULL)
		memcpy(query, sampler->queries + number * bytes, bytes);
	else
		annk_read_records(sampler->store, ANNK_QUERIES, number, 1, query);
	if (sample.bits != NULL)
	{
		project_bits(sampler, &sample);
		return sample;
	}

	memory = palloc(annk_probe_memory(sampler->space));
	annk_probe_init(&probe, sampler->space, memory);
	if (annk_probe_from_vector(&probe, query) == ANNK_PLACED)
		memcpy(sample.point, probe.point,
			   sampler->space->width * sizeof(float));
	else
		sample.point = NULL;
	pfree(memory);
	return sample;
}

AnnkSample
annk_sample_draw(AnnkSampler *sampler, AnnkSampleKind kind, uint32 number,
				 AnnkRandom *random)
{
	if (kind == ANNK_SAMPLE_QUERY)
		return draw_query(sampler, number);
	if (kind == ANNK_SAMPLE_ROW || kind == ANNK_SAMPLE_LONE_ROW)
		return draw_row(sampler, kind, random);
	if (annk_metric_has_bits(sampler->space->metric))
		return draw_hard_bits(sampler, kind, random);
	return draw_hard(sampler, kind, random);
}

bool
annk_sample_hides(const AnnkSample *sample, uint32 node)
{
	int low = 0;
	int high = sample->hidden_count;

	while (low < high)
	{
		int middle = (low + high) / 2;

		if (sample->hidden[middle] < node)
			low = middle + 1;
		else
			high = middle;
	}
	return low < sample->hidden_count && sample->hidden[low] == node;
}
