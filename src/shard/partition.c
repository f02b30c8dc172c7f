/*
 * partition.c
 *	  Running METIS in a child process.
 *
 * METIS is unsafe in a backend.  It takes over SIGTERM and SIGABRT and jumps
 * out of its handler, raises a signal when malloc() fails, reseeds rand(),
 * prints, and cannot be asked to stop.  The child reads the graph, writes its
 * answer to a shared mapping, and touches nothing else of its parent's.  It is
 * killed to cancel it.
 *
 * This file includes no PostgreSQL header, so that benchmarks can use it.
 */
#include "shard/partition.h"

#include <errno.h>
#include <metis.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/prctl.h>
#endif

#include "route/map.h"

/* Trades wake-ups against the delay in noticing the child's end; a guess. */
#define POLL_MILLISECONDS 5

/*
 * How far above the mean size a part may be, in thousandths.  More lets METIS
 * cut fewer edges, and leaves the shards less even; a guess.
 */
#define IMBALANCE 20

typedef struct Answer
{
	int status; /* METIS's; 0 until it returns */
	idx_t labels[];
} Answer;

typedef struct Child
{
	pid_t pid;      /* positive until it has been waited for */
	Answer *answer; /* a shared mapping, or NULL */
	size_t answer_bytes;
} Child;

/* Static, so that annk_partition_clean_up() can find it after a longjmp(). */
static Child child;

/*
 * Copies numbers to METIS's idx_t, which may have 32 or 64 bits.  NULL on
 * failure.
 */
static idx_t *
widen(const int32_t *numbers, size_t count)
{
	idx_t *wide = malloc((count + 1) * sizeof(idx_t));

	for (size_t i = 0; wide != NULL && i < count; i++)
		wide[i] = numbers[i];
	return wide;
}

static int
run_metis(const AnnkNeighbours *graph, idx_t parts, idx_t *labels)
{
	idx_t count = graph->count;
	idx_t *starts = widen(graph->starts, count + 1);
	idx_t *edges = widen(graph->edges, graph->starts[count]);
	idx_t options[METIS_NOPTIONS];
	idx_t constraints = 1;
	idx_t cut;
	int status = METIS_ERROR_MEMORY;

	METIS_SetDefaultOptions(options);
	options[METIS_OPTION_UFACTOR] = IMBALANCE;
	if (starts != NULL && edges != NULL)
		status = METIS_PartGraphKway(&count, &constraints, starts, edges, NULL,
									 NULL, NULL, &parts, NULL, NULL, options,
									 &cut, labels);
	free(starts);
	free(edges);
	return status;
}

/* Every signal is blocked on entry, so none of the parent's handlers runs. */
static void __attribute__((noreturn))
child_main(pid_t parent, const AnnkNeighbours *graph, int parts, Answer *answer)
{
	sigset_t raised;

#ifdef __linux__
	prctl(PR_SET_PDEATHSIG, SIGKILL);
#endif
	if (getppid() != parent)
		_exit(EXIT_FAILURE);

	/* METIS reports its errors to itself by these two. */
	signal(SIGABRT, SIG_DFL);
	signal(SIGTERM, SIG_DFL);
	sigemptyset(&raised);
	sigaddset(&raised, SIGABRT);
	sigaddset(&raised, SIGTERM);
	sigprocmask(SIG_UNBLOCK, &raised, NULL);
	close(STDOUT_FILENO);

	answer->status = run_metis(graph, parts, answer->labels);
	_exit(EXIT_SUCCESS);
}

static pid_t
start_child(const AnnkNeighbours *graph, int parts, Answer *answer)
{
	pid_t parent = getpid();
	sigset_t every_signal;
	sigset_t saved;
	pid_t pid;

	sigfillset(&every_signal);
	sigprocmask(SIG_SETMASK, &every_signal, &saved);
	pid = fork();
	if (pid == 0)
		child_main(parent, graph, parts, answer);
	sigprocmask(SIG_SETMASK, &saved, NULL);
	return pid;
}

/*
 * Waits until the child ends or the team stops.  The caller cleans up after
 * both.
 */
static AnnkPartitionResult
await_child(const AnnkTeam *team)
{
	while (waitpid(child.pid, NULL, WNOHANG) == 0)
	{
		if (annk_team_stopping(team))
			return ANNK_PARTITION_STOPPED;
		poll(NULL, 0, POLL_MILLISECONDS);
	}
	child.pid = 0;

	if (child.answer->status == METIS_ERROR_MEMORY)
		return ANNK_PARTITION_NO_MEMORY;
	return child.answer->status == METIS_OK ? ANNK_PARTITIONED
											: ANNK_PARTITION_FAILED;
}

void
annk_partition_clean_up(void)
{
	if (child.pid > 0)
	{
		kill(child.pid, SIGKILL);
		while (waitpid(child.pid, NULL, 0) < 0 && errno == EINTR)
			continue;
	}
	if (child.answer != NULL)
		munmap(child.answer, child.answer_bytes);
	child = (Child){0};
}

/*
 * METIS leaves parts empty when there are only a few points for each.  This
 * moves points to those from the parts that are larger than the mean.
 */
static void
fill_empty_parts(int count, int parts, int32_t *labels)
{
	int32_t sizes[ANNK_MAX_SHARDS] = {0};
	int fair = count / parts;
	int point = 0;

	for (int i = 0; i < count; i++)
		sizes[labels[i]]++;
	for (int part = 0; part < parts; part++)
	{
		if (sizes[part] > 0)
			continue;
		for (; sizes[part] < fair && point < count; point++)
			if (sizes[labels[point]] > fair)
			{
				sizes[labels[point]]--;
				sizes[labels[point] = part]++;
			}
	}
}

static AnnkPartitionResult
partition_in_child(const AnnkNeighbours *graph, int parts, const AnnkTeam *team,
				   int32_t *labels)
{
	size_t bytes = sizeof(Answer) + graph->count * sizeof(idx_t);
	Answer *answer = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
						  MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	AnnkPartitionResult result = ANNK_PARTITION_NOT_STARTED;

	if (answer == MAP_FAILED)
		return ANNK_PARTITION_NO_MEMORY;
	child = (Child){start_child(graph, parts, answer), answer, bytes};
	if (child.pid > 0)
		result = await_child(team);

	for (int i = 0; result == ANNK_PARTITIONED && i < graph->count; i++)
		labels[i] = (int32_t) answer->labels[i];
	annk_partition_clean_up();
	return result;
}

AnnkPartitionResult
annk_partition(const AnnkNeighbours *graph, int parts, const AnnkTeam *team,
			   int32_t *labels)
{
	AnnkPartitionResult result = ANNK_PARTITIONED;

	/* METIS divides by zero when it is asked for one part. */
	if (parts > 1)
		result = partition_in_child(graph, parts, team, labels);
	else
		for (int i = 0; i < graph->count; i++)
			labels[i] = 0;

	if (result == ANNK_PARTITIONED)
		fill_empty_parts(graph->count, parts, labels);
	return result;
}
