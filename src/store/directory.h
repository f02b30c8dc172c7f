/*
 * directory.h
 *	  The trees that lead from a tenant's key to its nodes or its subindex, and
 *	  from a subindex to its lists.
 */
#ifndef ANNK_STORE_DIRECTORY_H
#define ANNK_STORE_DIRECTORY_H

#include "store/edit.h"

#define ANNK_WHOLE_KEY PG_UINT64_MAX

/* A growing array.  One that is zeroed is empty. */
typedef struct AnnkNumbers
{
	uint32 *items;
	Size count;
	Size capacity;
} AnnkNumbers;

typedef struct AnnkDirectoryEntry
{
	uint64 key;
	uint32 number;
} AnnkDirectoryEntry;

/* The first call allocates in the current memory context. */
extern void annk_numbers_add(AnnkNumbers *numbers, uint32 number);

/* The branch that a key takes from a page at that depth. */
static inline int
annk_directory_digit(uint64 key, uint32 depth)
{
	return key >> (62 - depth % 32 * 2) & (ANNK_DIRECTORY_FANOUT - 1);
}

/*
 * Adds to "found" the numbers of the entries that agree with the key in the
 * bits of the mask.  Gives up, and returns false, once it has more than "most".
 * The numbers are the caller's to check.
 */
extern bool annk_directory_find(AnnkStore *store, AnnkDirectoryTree tree,
								uint64 key, uint64 mask, Size most,
								AnnkNumbers *found);

/* Copies out a page, and checks its count. */
extern void annk_directory_read(AnnkStore *store, uint32 number,
								AnnkDirectoryPage *page);

/*
 * Returns a page where the key belongs and that had room just now, which it may
 * have added.  The caller holds no buffer lock.
 */
extern uint32 annk_directory_make_room(AnnkStore *store, AnnkDirectoryTree tree,
									   uint64 key);

/* Adds an entry to that page, or returns false if it has been filled since. */
extern bool annk_directory_edit_add(AnnkEdit *edit, uint32 page,
									AnnkDirectoryEntry entry);

/* Adds many entries, in about one edit a page.  This sorts them. */
extern void annk_directory_add_all(AnnkStore *store, AnnkDirectoryTree tree,
								   AnnkDirectoryEntry *entries, Size count);

/* The page of an entry that must exist, and that nobody else may remove. */
extern uint32 annk_directory_page_of(AnnkStore *store, AnnkDirectoryTree tree,
									 AnnkDirectoryEntry entry);
extern void annk_directory_edit_remove(AnnkEdit *edit, uint32 number,
									   AnnkDirectoryEntry entry);

/* Removes from a tree the entries whose numbers pass the test. */
extern void annk_directory_remove_all(AnnkStore *store, AnnkDirectoryTree tree,
									  bool (*test)(const void *, uint32),
									  const void *arg);

#endif /* ANNK_STORE_DIRECTORY_H */
