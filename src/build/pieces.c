/*
 * pieces.c
 *	  Visits a cluster of any size, in pieces that fit in memory.
 *
 * Most clusters are one piece.  A larger one is read a *window* at a time,
 * which is the records of several pieces without their points.  So that near
 * rows tend to share a piece, a few of the window's rows are picked as leaders,
 * the records are ordered by their nearest leader, and that order is divided
 * into pieces.
 */
#include "postgres.h"

#include "base/assert.h"
#include "build/pieces.h"
#include "build/points.h"
#include "kernels/kernels.h"

/*
 * Longer windows and more leaders keep more neighbours together, and cost
 * memory and comparisons.  Both are guesses, and must fit in a uint8.
 */
#define WINDOW_PIECES 16
#define MOST_LEADERS 64

typedef struct Window
{
	AnnkPiece all;
	int pieces;
	int ends[WINDOW_PIECES]; /* the records up to the end of each piece */
	uint8 *labels;           /* by record: its leader, and later its piece */
} Window;

static int
leader_count(int capacity)
{
	return Min(MOST_LEADERS, Max(capacity / 8, 1));
}

/*
 * Labels each record with its nearest leader.  Leaders are evenly spaced rows.
 */
static AnnkStatus
label_with_leaders(const AnnkPieceWork *work, Window *window, AnnkArena arena)
{
	const AnnkBuild *build = work->build;
	int width = build->space.width;
	int leaders = leader_count(work->capacity);
	AnnkPanel panel = {
		annk_arena_take(&arena, annk_panel_bytes(leaders, width)), leaders,
		width};
	float **points = annk_build_take_points(build, &arena, leaders);
	AnnkPiece some = window->all;
	float bias[MOST_LEADERS];
	float scores[MOST_LEADERS];
	int32 nearest[MOST_LEADERS];
	AnnkStatus status;

	ANNK_ASSERT(window->all.count >= leaders);
	some.stride *= window->all.count / leaders;
	some.count = leaders;
	if ((status = work->load(build, &some, points, arena)) != ANNK_DONE)
		return status;
	annk_kernels->pack((const float *const *) points, &panel);
	for (int i = 0; i < leaders; i++)
		bias[i] = annk_kernels->dot(points[i], points[i], width) / 2;

	some.stride = window->all.stride;
	for (int first = 0; first < window->all.count; first += leaders)
	{
		if (annk_team_stopping(work->serial))
			return ANNK_STOPPED;
		some.records = window->all.records + (Size) first * some.stride;
		some.count = Min(leaders, window->all.count - first);
		if ((status = work->load(build, &some, points, arena)) != ANNK_DONE)
			return status;
		annk_kernels->nearest((const float *const *) points, some.count, &panel,
							  bias, 1, nearest, scores);
		for (int i = 0; i < some.count; i++)
			window->labels[first + i] = nearest[i];
	}
	return ANNK_DONE;
}

/*
 * Replaces each label with the piece that its record falls in, by leader order.
 */
static void
label_with_pieces(Window *window)
{
	int ranks[MOST_LEADERS + 1] = {0};

	for (int i = 0; i < window->all.count; i++)
		ranks[window->labels[i] + 1]++;
	for (int leader = 1; leader < MOST_LEADERS; leader++)
		ranks[leader] += ranks[leader - 1];

	for (int i = 0; i < window->all.count; i++)
	{
		int rank = ranks[window->labels[i]]++;
		int piece = 0;

		while (rank >= window->ends[piece])
			piece++;
		window->labels[i] = piece;
	}
}

/* Divides a window's records into pieces of near points, and visits each. */
static AnnkStatus
visit_window(const AnnkPieceWork *work, Window *window, AnnkArena arena)
{
	Size stride = window->all.stride;
	uint32 *records;
	AnnkPiece piece = window->all;
	AnnkStatus status;

	if (window->pieces == 1)
		return work->visit(work->arg, &piece, arena);

	window->labels = annk_arena_take(&arena, window->all.count);
	records = annk_arena_take(&arena, work->capacity * stride * sizeof(uint32));
	if (records == NULL)
		return ANNK_NO_MEMORY;
	if ((status = label_with_leaders(work, window, arena)) != ANNK_DONE)
		return status;
	label_with_pieces(window);

	piece.records = records;
	for (int label = 0; label < window->pieces && status == ANNK_DONE; label++)
	{
		piece.count = 0;
		for (int i = 0; i < window->all.count; i++)
			if (window->labels[i] == label)
				memcpy(records + piece.count++ * stride,
					   window->all.records + i * stride,
					   stride * sizeof(uint32));
		status = annk_team_stopping(work->serial)
					 ? ANNK_STOPPED
					 : work->visit(work->arg, &piece, arena);
		piece.start += piece.count;
	}
	return status;
}

Size
annk_pieces_memory(const AnnkBuild *build, Size record_bytes, int capacity,
				   Size visit_memory)
{
	Size window = Min((Size) capacity * WINDOW_PIECES, build->row_count);
	int leaders = leader_count(capacity);
	Size labelling =
		annk_arena_cost(annk_panel_bytes(leaders, build->space.width)) +
		annk_build_points_memory(build, leaders) +
		annk_build_project_memory(build);

	return annk_arena_cost(window * record_bytes) + annk_arena_cost(window) +
		   annk_arena_cost(capacity * record_bytes) +
		   Max(labelling, visit_memory);
}

AnnkStatus
annk_visit_pieces(const AnnkPieceWork *work, Size cluster, AnnkArena arena)
{
	AnnkSpool *spool = work->groups->spool;
	uint32 size = annk_group_size(work->groups, cluster);
	uint32 pieces = annk_share_count(size, work->capacity);
	Size most = Min((Size) work->capacity * WINDOW_PIECES, size);
	void *buffer = annk_arena_take(&arena, most * spool->record_bytes);
	AnnkStatus status = buffer != NULL ? ANNK_DONE : ANNK_NO_MEMORY;

	for (uint32 first = 0; first < pieces && status == ANNK_DONE;
		 first += WINDOW_PIECES)
	{
		uint32 offset = annk_share_start(size, pieces, first);
		Window window = {.pieces = Min(WINDOW_PIECES, pieces - first)};

		for (int i = 0; i < window.pieces; i++)
			window.ends[i] =
				annk_share_start(size, pieces, first + i + 1) - offset;
		window.all.start = work->groups->starts[cluster] + offset;
		window.all.count = window.ends[window.pieces - 1];
		window.all.stride = spool->record_bytes / sizeof(uint32);
		window.all.records =
			annk_spool_read(spool, window.all.start, window.all.count, buffer);
		status = visit_window(work, &window, arena);
	}
	return status;
}
