/*
 * cells.c
 *	  Cuts each cluster into cells, which gives the nodes their numbers, and
 *	  computes all that needs full-precision points: codes, centres and the
 *	  lists' summaries.
 *
 * The clusters' sizes tell in advance where each one's nodes and cells begin,
 * so every thread writes straight to its own ranges of the spools.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/assert.h"
#include "cluster/bisect.h"
#include "common/backend.h"
#include "build/job.h"
#include "build/pieces.h"
#include "build/points.h"
#include "common/summary.h"
#include "kernels/kernels.h"
#include "quantize/cylinder.h"

/*
 * The rows that a new cell aims for, which leaves it space for inserts.
 * Smaller cells let a sweep read fewer codes, and give the router more centres
 * to rank; a guess.
 */
#define CELL_ROWS 256

typedef struct Cutting
{
	AnnkBuild *build;
	AnnkGroups members;
	uint32 *first_cells; /* by cluster, and then the number of cells */
} Cutting;

/* The cluster that a task is cutting. */
typedef struct Cluster
{
	const Cutting *cutting;
	const AnnkTeam *serial;
	uint32 list;
	int first_sibling; /* the range of clusters that make up the list */
	int end_sibling;
	uint32 list_rows;
	uint32 next_cell; /* the number that its next cell gets */
} Cluster;

static AnnkBisection
bisection_of(const AnnkBuild *build, int count, uint64 seed)
{
	return (AnnkBisection){count, build->space.width, CELL_ROWS,
						   ANNK_CELL_CAPACITY, seed};
}

static Size
record_bytes(const AnnkBuild *build, AnnkArray array)
{
	return build->store.layout[array].record_bytes;
}

static AnnkStatus
load_points(const AnnkBuild *build, const AnnkPiece *piece,
			float *const *points, AnnkArena arena)
{
	AnnkProjection projection = {piece->records, piece->stride, piece->count,
								 points,         NULL,          NULL};

	return annk_build_project(build, &projection, arena);
}

/*
 * Writes a list's record, centre and sketch, from its points or a sample of
 * them.  A list with no points is marked unused.
 */
static AnnkStatus
summarise_list(const Cluster *cluster, float *const *points, int count,
			   AnnkArena arena)
{
	static const AnnkArray arrays[] = {ANNK_LISTS, ANNK_LIST_CENTRES,
									   ANNK_SKETCHES};
	const AnnkBuild *build = cluster->cutting->build;
	void *records[lengthof(arrays)];
	AnnkSummary summary;
	AnnkStatus status = ANNK_DONE;

	for (Size i = 0; i < lengthof(arrays); i++)
	{
		records[i] = annk_arena_take(&arena, record_bytes(build, arrays[i]));
		if (records[i] == NULL)
			return ANNK_NO_MEMORY;
		memset(records[i], 0, record_bytes(build, arrays[i]));
	}
	summary = (AnnkSummary){records[0], records[1], records[2]};

	if (count > 0)
		status = annk_summarise(&build->store, &build->space,
								(const float *const *) points, count,
								cluster->serial, arena, &summary);
	summary.list->summarised = cluster->list_rows;
	summary.list->first_cell =
		count > 0 ? cluster->cutting->first_cells[cluster->first_sibling]
				  : ANNK_NONE;

	for (Size i = 0; i < lengthof(arrays); i++)
		if (build->records[arrays[i]] != NULL)
			annk_spool_write(build->records[arrays[i]], cluster->list, 1,
							 records[i]);
	return status;
}

/* Summarises a list that is never in memory whole, from evenly spaced rows. */
static AnnkStatus
summarise_sample(const Cluster *cluster, AnnkArena arena)
{
	const AnnkBuild *build = cluster->cutting->build;
	const AnnkGroups *members = &cluster->cutting->members;
	int count = Min(cluster->list_rows, (uint32) build->plan.cut_rows);
	uint32 *rows = annk_arena_take(&arena, count * sizeof(uint32));
	void *buffer = annk_arena_take(&arena, members->spool->record_bytes);
	float **points = annk_build_take_points(build, &arena, count);
	AnnkPiece sample = {.records = rows, .stride = 1, .count = count};
	AnnkStatus status;

	if (points == NULL)
		return ANNK_NO_MEMORY;
	for (int i = 0; i < count; i++)
	{
		uint64 member = members->starts[cluster->first_sibling] +
						annk_share_start(cluster->list_rows, count, i);
		const AnnkBuildAssignment *assignment =
			annk_spool_read(members->spool, member, 1, buffer);

		rows[i] = assignment->row;
	}
	status = load_points(build, &sample, points, arena);
	return status != ANNK_DONE ? status
							   : summarise_list(cluster, points, count, arena);
}

/* Writes the next cell, its centre and its bound.  "centre" is a buffer. */
static void
write_cell(Cluster *cluster, uint32 first_node, float *const *points, int count,
		   float *centre)
{
	const AnnkBuild *build = cluster->cutting->build;
	uint32 number = cluster->next_cell++;
	bool last = cluster->next_cell ==
				cluster->cutting->first_cells[cluster->end_sibling];
	AnnkBuildCell cell = {cluster->list, last ? ANNK_NONE : cluster->next_cell,
						  first_node, count};
	AnnkAxis axis = {build->space.width, centre, 0};
	PGAlignedBlock bound;

	annk_spool_write(build->cells, number, 1, &cell);
	annk_mean_point((const float *const *) points, count, build->space.width,
					centre);
	annk_spool_write(build->records[ANNK_CELL_CENTRES], number, 1, centre);
	annk_cylinder_fit((AnnkCylinder *) bound.data, &axis, centre,
					  (const float *const *) points, count);
	annk_spool_write(build->records[ANNK_CELL_BOUNDS], number, 1, bound.data);
}

static void
encode_halves(const AnnkSpace *space, const float *point, void *record)
{
	annk_kernels->narrow_floats(point, space->width, record);
}

static void
encode_code(const AnnkSpace *space, const float *point, void *record)
{
	annk_code_encode(space, point, record);
}

/*
 * Encodes the piece's points, and writes them to its nodes' places in the
 * spool.  Gives up if the build is stopping.
 */
static void
write_encoded(const AnnkBuild *build, AnnkSpool *spool,
			  void (*encode)(const AnnkSpace *, const float *, void *),
			  const AnnkPiece *piece, float *const *points, char *buffer)
{
	int batch = build->buffer_bytes / spool->record_bytes;

	for (int first = 0; first < piece->count; first += batch)
	{
		int count = Min(batch, piece->count - first);

		if (annk_team_stopping(&build->spools.team))
			return;
		for (int i = 0; i < count; i++)
			encode(&build->space, points[first + i],
				   buffer + i * spool->record_bytes);
		annk_spool_write(spool, piece->start + first, count, buffer);
	}
}

/* Sets to[i] to from[order[i]], for elements of "bytes". */
static void
permute(void *to, const void *from, Size bytes, const int32 *order, int count)
{
	for (int i = 0; i < count; i++)
		memcpy((char *) to + i * bytes, (const char *) from + order[i] * bytes,
			   bytes);
}

/*
 * Cuts a piece into cells.  Its rows become the nodes from piece->start on, in
 * the order of the cells, and everything that is kept by node is written.
 */
static AnnkStatus
cut_piece(void *arg, const AnnkPiece *piece, AnnkArena arena)
{
	Cluster *cluster = arg;
	const AnnkBuild *build = cluster->cutting->build;
	int count = piece->count;
	Size assignment_bytes = build->assignments->record_bytes;
	AnnkBisection bisection =
		bisection_of(build, count, build->space.seed + piece->start);
	int32 *order = annk_arena_take(&arena, count * sizeof(int32));
	int32 *starts = annk_arena_take(&arena, (count + 1) * sizeof(int32));
	ItemPointer tids = annk_arena_take(&arena, count * sizeof(ItemPointerData));
	void *permuted = annk_arena_take(&arena, count * assignment_bytes);
	void *buffer = annk_arena_take(&arena, build->buffer_bytes);
	float **points = annk_build_take_points(build, &arena, count);
	AnnkProjection projection = {piece->records, piece->stride, count,
								 points,         tids,          NULL};
	AnnkStatus status = annk_build_project(build, &projection, arena);

	if (status == ANNK_DONE)
		status = annk_bisect(&bisection, (const float *const *) points,
							 cluster->serial, arena, order, starts);
	if (status != ANNK_DONE)
		return status;

	permute(permuted, piece->records, assignment_bytes, order, count);
	annk_spool_write(build->assignments, piece->start, count, permuted);
	permute(permuted, tids, sizeof(ItemPointerData), order, count);
	annk_spool_write(build->tids, piece->start, count, permuted);
	permute(permuted, points, sizeof(float *), order, count);
	points = permuted;

	write_encoded(build, build->points, encode_halves, piece, points, buffer);
	write_encoded(build, build->records[ANNK_CODES], encode_code, piece, points,
				  buffer);
	for (int cell = 0; cell < annk_bisect_cell_count(&bisection); cell++)
		write_cell(cluster, piece->start + starts[cell], points + starts[cell],
				   starts[cell + 1] - starts[cell], buffer);

	if ((uint32) count == cluster->list_rows)
		return summarise_list(cluster, points, count, arena);
	return ANNK_DONE;
}

static Cluster
describe_cluster(const Cutting *cutting, int number, const AnnkTeam *serial)
{
	const AnnkBuild *build = cutting->build;
	Cluster cluster = {.cutting = cutting,
					   .serial = serial,
					   .list = build->cluster_lists[number],
					   .first_sibling = number,
					   .end_sibling = number,
					   .next_cell = cutting->first_cells[number]};

	while (cluster.first_sibling > 0 &&
		   build->cluster_lists[cluster.first_sibling - 1] == cluster.list)
		cluster.first_sibling--;
	while (cluster.end_sibling < build->clusters &&
		   build->cluster_lists[cluster.end_sibling] == cluster.list)
		cluster.end_sibling++;
	cluster.list_rows = cutting->members.starts[cluster.end_sibling] -
						cutting->members.starts[cluster.first_sibling];
	return cluster;
}

/* Will cut_piece() meet the whole list at once, and summarise it? */
static bool
list_is_one_piece(const Cluster *cluster)
{
	const Cutting *cutting = cluster->cutting;

	if (cluster->list_rows == 0 ||
		cluster->list_rows > (uint32) cutting->build->plan.cut_rows)
		return false;
	for (int sibling = cluster->first_sibling; sibling < cluster->end_sibling;
		 sibling++)
		if (annk_group_size(&cutting->members, sibling) == cluster->list_rows)
			return true;
	return false;
}

/*
 * A task: cuts one cluster.  The task of a list's first cluster also summarises
 * the list, unless cut_piece() does.
 */
static AnnkStatus
cut_cluster(void *arg, Size item, const AnnkTeam *serial, AnnkArena arena)
{
	const Cutting *cutting = arg;
	Cluster cluster = describe_cluster(cutting, item, serial);
	AnnkPieceWork work = {.build = cutting->build,
						  .groups = &cutting->members,
						  .capacity = cutting->build->plan.cut_rows,
						  .serial = serial,
						  .arg = &cluster,
						  .load = load_points,
						  .visit = cut_piece};
	AnnkStatus status = annk_visit_pieces(&work, item, arena);

	ANNK_ASSERT(status != ANNK_DONE ||
				cluster.next_cell == cutting->first_cells[item + 1]);
	if (status == ANNK_DONE && (int) item == cluster.first_sibling &&
		!list_is_one_piece(&cluster))
		status = summarise_sample(&cluster, arena);
	return status;
}

/*
 * Returns the number of each cluster's first cell, and then the total.  It must
 * divide clusters into pieces just as annk_visit_pieces() does.
 */
static uint32 *
number_cells(const AnnkBuild *build, const AnnkGroups *members)
{
	uint32 *first_cells = palloc((build->clusters + 1) * sizeof(uint32));
	uint32 cells = 0;

	for (int cluster = 0; cluster < build->clusters; cluster++)
	{
		uint32 size = annk_group_size(members, cluster);
		uint32 pieces = annk_share_count(size, build->plan.cut_rows);

		first_cells[cluster] = cells;
		for (uint32 i = 0; i < pieces; i++)
		{
			AnnkBisection bisection =
				bisection_of(build,
							 annk_share_start(size, pieces, i + 1) -
								 annk_share_start(size, pieces, i),
							 0);

			cells += annk_bisect_cell_count(&bisection);
		}
	}
	first_cells[build->clusters] = cells;
	return first_cells;
}

/*
 * Gives the outliers the last nodes.  They have a vector and a TID, but no
 * point.
 */
static void
number_outliers(AnnkBuild *build, const AnnkGroups *members)
{
	void *buffer = build->workspace.next;
	AnnkSpool *kind = build->unlisted_tids[ANNK_UNLISTED_OUTLIERS];

	build->unlisted_counts[ANNK_UNLISTED_OUTLIERS] =
		build->row_count - build->placed_count;
	annk_spool_reserve(kind, build->unlisted_counts[ANNK_UNLISTED_OUTLIERS]);

	for (uint32 node = build->placed_count; node < build->row_count; node++)
	{
		const AnnkBuildAssignment *assignment =
			annk_spool_read(members->spool, node, 1, buffer);
		const AnnkBuildRow *row;

		annk_spool_write(build->assignments, node, 1, assignment);
		row = annk_spool_read(build->rows, assignment->row, 1, buffer);
		annk_spool_write(kind, node - build->placed_count, 1, &row->tid);
		CHECK_FOR_INTERRUPTS();
	}
}

static void
create_records(AnnkBuild *build, AnnkArray array, uint32 count)
{
	build->records[array] =
		annk_spool_create(&build->spools, record_bytes(build, array), count);
}

/*
 * Memory goes to the first spools made, so those that are read at random lead.
 */
static void
create_spools(AnnkBuild *build)
{
	AnnkSpoolSet *spools = &build->spools;
	const AnnkMeta *meta = &build->store.meta;

	build->cells =
		annk_spool_create(spools, sizeof(AnnkBuildCell), meta->cells);
	build->points = annk_spool_create(
		spools, build->space.width * sizeof(uint16), build->placed_count);
	build->tids =
		annk_spool_create(spools, sizeof(ItemPointerData), build->placed_count);
	build->assignments = annk_spool_create(
		spools, annk_build_assignment_bytes(build->clusters_per_row),
		build->row_count);

	create_records(build, ANNK_LISTS, meta->lists);
	create_records(build, ANNK_LIST_CENTRES, meta->lists);
	if (annk_metrics[build->space.metric].by_product)
		create_records(build, ANNK_SKETCHES, meta->lists);
	create_records(build, ANNK_CELL_CENTRES, meta->cells);
	create_records(build, ANNK_CELL_BOUNDS, meta->cells);
	create_records(build, ANNK_CODES, build->placed_count);
}

/*
 * If every row is an outlier, inserts still need a list that is in use.  This
 * gives list 0 an empty cell at the origin.
 */
static void
open_first_list(const AnnkBuild *build)
{
	void *zeros = palloc0(Max(record_bytes(build, ANNK_LISTS),
							  record_bytes(build, ANNK_CELL_CENTRES)));

	annk_spool_write(build->cells, 0, 1, &(AnnkBuildCell){0, ANNK_NONE, 0, 0});
	annk_spool_write(build->records[ANNK_CELL_CENTRES], 0, 1, zeros);
	annk_spool_write(build->records[ANNK_CELL_BOUNDS], 0, 1, zeros);
	annk_spool_write(build->records[ANNK_LISTS], 0, 1, zeros);
	pfree(zeros);
}

Size
annk_build_cut_memory(const AnnkBuild *build, int threads)
{
	Size count = build->plan.cut_rows;
	Size assignment_bytes =
		annk_build_assignment_bytes(build->graph.lists_per_row);
	AnnkBisection bisection = bisection_of(build, count, 0);
	Size summarising = annk_arena_cost(record_bytes(build, ANNK_LISTS)) +
					   annk_arena_cost(record_bytes(build, ANNK_LIST_CENTRES)) +
					   annk_arena_cost(record_bytes(build, ANNK_SKETCHES)) +
					   annk_summary_memory(
						   &build->space, build->store.meta.sketch_rank, count);
	Size working =
		Max(annk_build_project_memory(build), annk_bisect_memory(&bisection));
	Size piece = 2 * annk_arena_cost((count + 1) * sizeof(int32)) +
				 annk_arena_cost(count * sizeof(ItemPointerData)) +
				 annk_arena_cost(count * assignment_bytes) +
				 annk_arena_cost(build->buffer_bytes) +
				 annk_build_points_memory(build, count) +
				 Max(working, summarising);

	return Max(annk_build_group_memory(build),
			   annk_build_job_memory(
				   annk_pieces_memory(build, assignment_bytes, count, piece),
				   threads));
}

void
annk_build_cut(AnnkBuild *build, AnnkSpool *row_assignments)
{
	AnnkMeta *meta = &build->store.meta;
	Cutting cutting = {build,
					   annk_build_group_by_primary(build, row_assignments,
												   build->clusters + 1),
					   NULL};
	AnnkBuildJob job = {.items = build->clusters,
						.threads =
							annk_build_threads(build, annk_build_cut_memory),
						.round_items = 32,
						.arg = &cutting,
						.task = cut_cluster};

	annk_spool_drop(row_assignments);
	cutting.first_cells = number_cells(build, &cutting.members);
	build->placed_count = cutting.members.starts[build->clusters];
	meta->cells = Max(cutting.first_cells[build->clusters], 1);
	meta->list_rows = Max(build->placed_count / meta->lists, 1);

	create_spools(build);
	number_outliers(build, &cutting.members);
	annk_build_run(build, &job, build->workspace);
	if (build->placed_count == 0)
		open_first_list(build);

	annk_spool_drop(cutting.members.spool);
	pfree(cutting.members.starts);
	pfree(cutting.first_cells);
}
