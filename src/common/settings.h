/*
 * settings.h
 *	  The settings that steer a search, and the options of an index.
 */
#ifndef ANNK_COMMON_SETTINGS_H
#define ANNK_COMMON_SETTINGS_H

#include "utils/relcache.h"

typedef enum AnnkGraphUse
{
	ANNK_GRAPH_AUTO,
	ANNK_GRAPH_ON,
	ANNK_GRAPH_OFF
} AnnkGraphUse;

typedef enum AnnkFromDisk
{
	ANNK_FROM_DISK_AUTO,
	ANNK_FROM_DISK_ON,
	ANNK_FROM_DISK_OFF
} AnnkFromDisk;

#define ANNK_DEFAULT_OPTIMISM 0.8

typedef struct AnnkSettings
{
	double recall;
	int probes;    /* 0: automatic */
	int ef_search; /* 0: automatic */
	int router;    /* an AnnkRouterKind */
	double optimism;
	int graph;     /* an AnnkGraphUse */
	int from_disk; /* an AnnkFromDisk */
} AnnkSettings;

/* The values of annk.recall and the other settings of a search. */
extern AnnkSettings annk_settings;

/* The settings that only the planner and the custom scan read. */
extern bool annk_enable_custom_scan;
extern bool annk_exact_radius;

typedef enum AnnkKmeans
{
	ANNK_KMEANS_SHEESH,
	ANNK_KMEANS_K2
} AnnkKmeans;

typedef enum AnnkStorage
{
	ANNK_STORAGE_FULL,
	ANNK_STORAGE_COMPACT
} AnnkStorage;

typedef struct AnnkOptions
{
	int32 vl_len_;
	int lists;         /* 0: automatic */
	int kmeans;        /* an AnnkKmeans */
	int centre_search; /* an AnnkCentreSearch */
	int degree;
	int sketch_rank;
	int storage; /* an AnnkStorage */
	int max_included_bytes;
	bool hrt;
} AnnkOptions;

/* The index's options, with defaults for those that were not given. */
extern AnnkOptions annk_options_of(Relation index);

#endif /* ANNK_COMMON_SETTINGS_H */
