/*
 * map_format.c
 *	  The stored form of a shard map.
 *
 * It is a run of little-endian 32-bit words: the header, the arrays in the
 * order of list_arrays(), and a checksum of all those words.
 */
#include "route/map_format.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/assert.h"
#include "route/optimist.h"

#define MAGIC 0x64726873 /* "shrd" */
#define WORD sizeof(uint32_t)

/*
 * Limits on a header's counts and exponent, so that no size or scale overflows.
 */
#define MAX_COUNT (1 << 26)
#define MAX_EXPONENT 512

/* Within these, no score or cost overflows. */
#define MAX_COMPONENT (2 * ANNK_MAX_POINT_NORM)
#define MAX_WEIGHT 0x1p40f

typedef enum HeaderWord
{
	AT_MAGIC,
	AT_VERSION,
	AT_METRIC,
	AT_DIMS,
	AT_SEED_LOW,
	AT_SEED_HIGH,
	AT_EXPONENT, /* of the scale, plus MAX_EXPONENT */
	AT_ROUTER,
	AT_SHARDS,
	AT_SAMPLE_ROWS,
	AT_OVERLAP, /* a float */
	AT_MEMBER_CENTRES,
	AT_COPY_CENTRES,
	AT_HRT_POINTS,
	HEADER_WORDS
} HeaderWord;

typedef struct Array
{
	void *pointer; /* to the map's pointer to the array */
	size_t words;
	float bound; /* on the magnitude of floats; 0 for anything else */
} Array;

#define ARRAYS 12

typedef struct Arrays
{
	Array list[ARRAYS];
} Arrays;

/* Describes the map's arrays, in their stored order, from its counts. */
static Arrays
list_arrays(AnnkMap *map)
{
	size_t shards = map->shards;
	size_t width = map->space.width;
	size_t members = map->members.centre_count;
	size_t copies = map->copies.centre_count;
	size_t hashed = map->hrt.count;
	size_t sketch = map->router == ANNK_MAP_OPTIMIST
						? annk_sketch_bytes(width, ANNK_MAP_SKETCH_RANK) / WORD
						: 0;

	return (Arrays){{
		{&map->space.origin, map->space.dims, FLT_MAX},
		{&map->members.children, shards + members + 1, 0},
		{&map->members.centres, members * width, MAX_COMPONENT},
		{&map->copies.children, shards + copies + 1, 0},
		{&map->copies.centres, copies * width, MAX_COMPONENT},
		{&map->weights, shards, MAX_WEIGHT},
		{&map->max_ratios, shards, FLT_MAX},
		{&map->means, shards * width, MAX_COMPONENT},
		{&map->sketches, shards * sketch, 0},
		{&map->hrt.points, hashed * width, MAX_COMPONENT},
		{&map->hrt.groups, hashed, 0},
		{&map->hrt.tables, hashed * ANNK_HRT_TABLES * 2, 0},
	}};
}

static char *
contents(const Array *array)
{
	char *start;

	memcpy(&start, array->pointer, sizeof(start));
	return start;
}

/*
 * Does this word of the array have a byte order?  All do, except those of a
 * sketch after its scales, which are four separate bytes.
 */
static bool
is_number(const AnnkMap *map, const Array *array, size_t word)
{
	return array->pointer != &map->sketches ||
		   word % (array->words / map->shards) <= ANNK_MAP_SKETCH_RANK;
}

static uint32_t
load_word(const uint8_t *bytes)
{
	return bytes[0] | bytes[1] << 8 | bytes[2] << 16 |
		   (uint32_t) bytes[3] << 24;
}

static void
store_word(uint8_t *bytes, uint32_t word)
{
	for (size_t i = 0; i < WORD; i++)
		bytes[i] = (uint8_t) (word >> 8 * i);
}

/* Copies an array from native to little-endian order, or back. */
static void
copy_array(const AnnkMap *map, const Array *array, const void *from, void *to)
{
	for (size_t i = 0; i < array->words; i++)
	{
		const uint8_t *source = (const uint8_t *) from + i * WORD;
		uint32_t word = load_word(source);

		memcpy((char *) to + i * WORD,
			   is_number(map, array, i) ? (const void *) &word : source, WORD);
	}
}

/* A hash of all the words but the last, where the checksum itself is stored. */
static uint32_t
checksum(const uint8_t *bytes, size_t size)
{
	uint32_t hash = 2166136261U;

	for (size_t at = 0; at + 2 * WORD <= size; at += WORD)
	{
		hash = (hash ^ load_word(bytes + at)) * 16777619U;
		hash ^= hash >> 15;
	}
	return hash;
}

void
annk_map_write_checksum(uint8_t *bytes, size_t size)
{
	ANNK_ASSERT(size >= WORD);

	store_word(bytes + size - WORD, checksum(bytes, size));
}

size_t
annk_map_bytes(const AnnkMap *map)
{
	AnnkMap counts = *map;
	Arrays arrays = list_arrays(&counts);
	size_t words = HEADER_WORDS + 1;

	for (int i = 0; i < ARRAYS; i++)
		words += arrays.list[i].words;
	return words * WORD;
}

size_t
annk_map_memory(const AnnkMap *map)
{
	return annk_map_bytes(map) + ARRAYS * annk_arena_cost(0);
}

void
annk_map_lay_out(AnnkMap *map, AnnkArena arena)
{
	Arrays arrays = list_arrays(map);

	map->members.trees = map->copies.trees = map->shards;
	for (int i = 0; i < ARRAYS; i++)
	{
		void *start = annk_arena_take(&arena, arrays.list[i].words * WORD);

		memcpy(arrays.list[i].pointer, &start, sizeof(start));
	}
}

void
annk_map_encode(const AnnkMap *map, uint8_t *bytes)
{
	AnnkMap source = *map;
	Arrays arrays = list_arrays(&source);
	uint32_t header[HEADER_WORDS] = {
		[AT_MAGIC] = MAGIC,
		[AT_VERSION] = ANNK_MAP_VERSION,
		[AT_METRIC] = map->space.metric,
		[AT_DIMS] = map->space.dims,
		[AT_SEED_LOW] = (uint32_t) map->space.seed,
		[AT_SEED_HIGH] = (uint32_t) (map->space.seed >> 32),
		[AT_EXPONENT] = ilogb(map->space.scale) + MAX_EXPONENT,
		[AT_ROUTER] = map->router,
		[AT_SHARDS] = map->shards,
		[AT_SAMPLE_ROWS] = map->sample_rows,
		[AT_MEMBER_CENTRES] = map->members.centre_count,
		[AT_COPY_CENTRES] = map->copies.centre_count,
		[AT_HRT_POINTS] = map->hrt.count};
	size_t size = 0;

	memcpy(&header[AT_OVERLAP], &map->overlap, WORD);
	for (int i = 0; i < HEADER_WORDS; i++, size += WORD)
		store_word(bytes + size, header[i]);
	for (const Array *array = arrays.list; array < arrays.list + ARRAYS;
		 array++)
	{
		copy_array(&source, array, contents(array), bytes + size);
		size += array->words * WORD;
	}
	annk_map_write_checksum(bytes, size + WORD);
}

static bool
header_is_sound(const uint32_t *header)
{
	static const struct
	{
		HeaderWord at;
		uint32_t min;
		uint32_t max;
	} ranges[] = {
		{AT_VERSION, 1, ANNK_MAP_VERSION},
		{AT_METRIC, ANNK_FIRST_METRIC, ANNK_LAST_EUCLIDEAN_METRIC},
		{AT_DIMS, 1, ANNK_MAX_DIMENSIONS},
		{AT_EXPONENT, 0, 2 * MAX_EXPONENT},
		{AT_ROUTER, ANNK_MAP_KRT, ANNK_MAP_MEAN},
		{AT_SHARDS, 1, ANNK_MAX_SHARDS},
		{AT_SAMPLE_ROWS, 1, INT32_MAX},
		{AT_MEMBER_CENTRES, 1, MAX_COUNT},
		{AT_COPY_CENTRES, 0, MAX_COUNT},
		{AT_HRT_POINTS, 0, MAX_COUNT},
	};

	for (size_t i = 0; i < sizeof(ranges) / sizeof(ranges[0]); i++)
		if (header[ranges[i].at] < ranges[i].min ||
			header[ranges[i].at] > ranges[i].max)
			return false;
	return true;
}

AnnkMapFault
annk_map_decode_counts(AnnkMap *map, const uint8_t *bytes, size_t size)
{
	uint32_t header[HEADER_WORDS];

	if (size < 2 * WORD || load_word(bytes) != MAGIC)
		return ANNK_MAP_FOREIGN;
	if (load_word(bytes + WORD) > ANNK_MAP_VERSION)
		return ANNK_MAP_NEWER;
	if (size <= sizeof(header))
		return ANNK_MAP_DAMAGED;
	for (int i = 0; i < HEADER_WORDS; i++)
		header[i] = load_word(bytes + i * WORD);
	if (!header_is_sound(header))
		return ANNK_MAP_DAMAGED;

	*map = (AnnkMap){
		.space = {.metric = header[AT_METRIC],
				  .dims = (int) header[AT_DIMS],
				  .width = annk_space_width((int) header[AT_DIMS]),
				  .seed = (uint64_t) header[AT_SEED_HIGH] << 32 |
						  header[AT_SEED_LOW],
				  .scale = ldexp(1, (int) header[AT_EXPONENT] - MAX_EXPONENT)},
		.router = header[AT_ROUTER],
		.shards = (int32_t) header[AT_SHARDS],
		.sample_rows = (int32_t) header[AT_SAMPLE_ROWS],
		.members.centre_count = (int32_t) header[AT_MEMBER_CENTRES],
		.copies.centre_count = (int32_t) header[AT_COPY_CENTRES],
		.hrt.count = (int32_t) header[AT_HRT_POINTS]};
	memcpy(&map->overlap, &header[AT_OVERLAP], WORD);

	return size == annk_map_bytes(map) &&
				   load_word(bytes + size - WORD) == checksum(bytes, size)
			   ? ANNK_MAP_SOUND
			   : ANNK_MAP_DAMAGED;
}

static bool
floats_are_bounded(const Array *array)
{
	const float *values = (const float *) contents(array);

	/* Written so that NaN fails too. */
	for (size_t i = 0; array->bound > 0 && i < array->words; i++)
		if (!(fabsf(values[i]) <= array->bound))
			return false;
	return true;
}

static bool
numbers_are_sound(const AnnkMap *map)
{
	const AnnkHrt *hrt = &map->hrt;

	for (int shard = 0; shard < map->shards; shard++)
		if (map->weights[shard] < 1 / MAX_WEIGHT)
			return false;
	for (int i = 0; i < hrt->count; i++)
		if (hrt->groups[i] < 0 || hrt->groups[i] >= map->shards)
			return false;
	for (int i = 0; i < hrt->count * ANNK_HRT_TABLES; i++)
		if (hrt->tables[i].id < 0 || hrt->tables[i].id >= hrt->count)
			return false;
	return annk_krt_is_sound(&map->members) && annk_krt_is_sound(&map->copies);
}

AnnkMapFault
annk_map_decode_arrays(AnnkMap *map, const uint8_t *bytes)
{
	Arrays arrays = list_arrays(map);

	bytes += HEADER_WORDS * WORD;
	for (const Array *array = arrays.list; array < arrays.list + ARRAYS;
		 array++)
	{
		copy_array(map, array, bytes, contents(array));
		bytes += array->words * WORD;
		if (!floats_are_bounded(array))
			return ANNK_MAP_DAMAGED;
	}
	return numbers_are_sound(map) ? ANNK_MAP_SOUND : ANNK_MAP_DAMAGED;
}
