/*
 * directory.c
 *	  The trees that lead from a tenant's key to its nodes or its subindex, and
 *	  from a subindex to its lists.
 *
 * Each is a digital search tree whose nodes are pages.  The bits of a key, from
 * the highest, spell a path from the root, and its entry goes to the first page
 * on that path that has room.  If none has, the path gets one more.
 *
 * So no page is ever split, and no entry leaves its page until it is removed.
 * A reader that locks one page at a time meets every entry that was there when
 * it began.  Keys are hashes, which keeps the tree balanced.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "store/compat.h"
#include "store/directory.h"

#define ST_SORT sort_entries
#define ST_ELEMENT_TYPE AnnkDirectoryEntry
#define ST_COMPARE(a, b)                                                       \
	((a)->key != (b)->key                                                      \
		 ? ((a)->key < (b)->key ? -1 : 1)                                      \
		 : ((a)->number > (b)->number) - ((a)->number < (b)->number))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

typedef struct Lookup
{
	AnnkStore *store;
	uint64 key;
	uint64 mask;
	Size most;
	AnnkNumbers *found;
} Lookup;

void
annk_numbers_add(AnnkNumbers *numbers, uint32 number)
{
	if (numbers->capacity == 0)
		numbers->items = palloc((numbers->capacity = 64) * sizeof(uint32));
	else if (numbers->count == numbers->capacity)
		numbers->items = repalloc_huge(
			numbers->items, (numbers->capacity *= 2) * sizeof(uint32));
	numbers->items[numbers->count++] = number;
}

/* A child is newer than its parent, so no path that passes this can loop. */
static void
check_page(AnnkStore *store, uint32 number, const AnnkDirectoryPage *page)
{
	bool sound = page->count <= ANNK_DIRECTORY_CAPACITY;

	for (int i = 0; i < ANNK_DIRECTORY_FANOUT; i++)
		sound &= page->children[i] > number;
	if (!sound)
		annk_report_damage(
			store->index, annk_record_block(store, ANNK_DIRECTORY, number),
			"Directory page %u has an impossible count or child.", number);
}

static const AnnkDirectoryPage *
lock_page(AnnkStore *store, uint32 number, Buffer *buffer)
{
	const AnnkDirectoryPage *page;

	CHECK_FOR_INTERRUPTS();
	page = annk_lock_record(store, ANNK_DIRECTORY, number, buffer);
	check_page(store, number, page);
	return page;
}

static AnnkDirectoryPage *
edit_page(AnnkEdit *edit, uint32 number)
{
	AnnkDirectoryPage *page = annk_edit_record(edit, ANNK_DIRECTORY, number);

	check_page(edit->store, number, page);
	return page;
}

void
annk_directory_read(AnnkStore *store, uint32 number, AnnkDirectoryPage *page)
{
	Buffer buffer;

	*page = *lock_page(store, number, &buffer);
	UnlockReleaseBuffer(buffer);
}

static bool
find_below(const Lookup *lookup, uint32 number, uint32 depth)
{
	uint64 key = lookup->key & lookup->mask;
	uint64 mask = lookup->mask;

	check_stack_depth();
	for (; number != ANNK_NONE; depth++)
	{
		Buffer buffer;
		const AnnkDirectoryPage *page =
			lock_page(lookup->store, number, &buffer);
		uint32 children[ANNK_DIRECTORY_FANOUT];
		int digit = annk_directory_digit(key, depth);
		int known = annk_directory_digit(mask, depth);

		for (uint32 i = 0, count = page->count; i < count; i++)
			if (unlikely((page->keys[i] & mask) == key))
				annk_numbers_add(lookup->found, page->numbers[i]);
		memcpy(children, page->children, sizeof(children));
		UnlockReleaseBuffer(buffer);

		if (lookup->found->count > lookup->most)
			return false;
		for (int other = 0; other < ANNK_DIRECTORY_FANOUT; other++)
			if (other != digit && (other & known) == digit &&
				!find_below(lookup, children[other], depth + 1))
				return false;
		number = children[digit];
	}
	return true;
}

bool
annk_directory_find(AnnkStore *store, AnnkDirectoryTree tree, uint64 key,
					uint64 mask, Size most, AnnkNumbers *found)
{
	return find_below(&(Lookup){store, key, mask, most, found},
					  store->meta.tenants.roots[tree], 0);
}

/*
 * Adds an empty child to a page, or with ANNK_NONE for a parent, the root.
 * Returns that child, which another backend may have added.
 */
static uint32
add_page(AnnkStore *store, AnnkDirectoryTree tree, uint32 parent, int digit)
{
	AnnkTenants *tenants;
	AnnkEdit edit;
	uint32 *pointer;
	uint32 number;

	for (;;)
	{
		uint32 reserved = store->meta.tenants.directory_pages + 1;

		annk_reserve_records(store, ANNK_DIRECTORY, reserved);
		annk_edit_begin(&edit, store);
		tenants = &annk_edit_meta(&edit)->tenants;
		if (tenants->directory_pages < reserved)
			break;
		annk_edit_cancel(&edit);
		CHECK_FOR_INTERRUPTS();
		annk_store_refresh(store);
	}

	pointer = parent == ANNK_NONE ? &tenants->roots[tree]
								  : &edit_page(&edit, parent)->children[digit];
	if (*pointer == ANNK_NONE)
	{
		AnnkDirectoryPage *page =
			annk_edit_record(&edit, ANNK_DIRECTORY, tenants->directory_pages);

		page->count = 0;
		memset(page->children, 0xFF, sizeof(page->children));
		*pointer = tenants->directory_pages++;
	}
	number = *pointer;
	annk_edit_commit(&edit);
	return number;
}

static uint32
make_room(AnnkStore *store, AnnkDirectoryTree tree, uint64 key, uint32 *depth)
{
	uint32 number = store->meta.tenants.roots[tree];

	if (number == ANNK_NONE)
		number = add_page(store, tree, ANNK_NONE, 0);
	for (*depth = 0;; ++*depth)
	{
		int digit = annk_directory_digit(key, *depth);
		Buffer buffer;
		const AnnkDirectoryPage *page = lock_page(store, number, &buffer);
		bool has_room = page->count < ANNK_DIRECTORY_CAPACITY;
		uint32 child = page->children[digit];

		UnlockReleaseBuffer(buffer);
		if (has_room)
			return number;
		number =
			child != ANNK_NONE ? child : add_page(store, tree, number, digit);
	}
}

uint32
annk_directory_make_room(AnnkStore *store, AnnkDirectoryTree tree, uint64 key)
{
	uint32 depth;

	return make_room(store, tree, key, &depth);
}

static bool
append_entry(AnnkDirectoryPage *page, AnnkDirectoryEntry entry)
{
	if (page->count == ANNK_DIRECTORY_CAPACITY)
		return false;
	page->keys[page->count] = entry.key;
	page->numbers[page->count++] = entry.number;
	return true;
}

bool
annk_directory_edit_add(AnnkEdit *edit, uint32 page, AnnkDirectoryEntry entry)
{
	return append_entry(edit_page(edit, page), entry);
}

/* Do the paths of two keys pass through the same page at that depth? */
static bool
share_path(uint64 a, uint64 b, uint32 depth)
{
	return depth == 0 || (a ^ b) >> (64 - 2 * Min(depth, 32)) == 0;
}

void
annk_directory_add_all(AnnkStore *store, AnnkDirectoryTree tree,
					   AnnkDirectoryEntry *entries, Size count)
{
	sort_entries(entries, count);
	for (Size i = 0; i < count;)
	{
		uint64 key = entries[i].key;
		uint32 depth;
		uint32 number = make_room(store, tree, key, &depth);
		AnnkDirectoryPage *page;
		AnnkEdit edit;

		annk_edit_begin(&edit, store);
		page = edit_page(&edit, number);
		while (i < count && share_path(key, entries[i].key, depth) &&
			   append_entry(page, entries[i]))
			i++;
		annk_edit_commit(&edit);
	}
}

/* Returns the page's count if it lacks the entry. */
static uint32
position_of(const AnnkDirectoryPage *page, AnnkDirectoryEntry entry)
{
	uint32 i = 0;

	while (i < page->count &&
		   (page->keys[i] != entry.key || page->numbers[i] != entry.number))
		i++;
	return i;
}

uint32
annk_directory_page_of(AnnkStore *store, AnnkDirectoryTree tree,
					   AnnkDirectoryEntry entry)
{
	uint32 number = store->meta.tenants.roots[tree];

	for (uint32 depth = 0; number != ANNK_NONE; depth++)
	{
		Buffer buffer;
		const AnnkDirectoryPage *page = lock_page(store, number, &buffer);
		bool has_entry = position_of(page, entry) < page->count;
		uint32 child = page->children[annk_directory_digit(entry.key, depth)];

		UnlockReleaseBuffer(buffer);
		if (has_entry)
			return number;
		number = child;
	}
	annk_report_damage(store->index, ANNK_META_BLOCK,
					   "Directory tree %d has no entry for number %u.", tree,
					   entry.number);
}

/* Filling the gap from the end keeps the WAL record small. */
static void
remove_at(AnnkDirectoryPage *page, uint32 position)
{
	Assert(position < page->count);
	page->count--;
	page->keys[position] = page->keys[page->count];
	page->numbers[position] = page->numbers[page->count];
}

void
annk_directory_edit_remove(AnnkEdit *edit, uint32 number,
						   AnnkDirectoryEntry entry)
{
	AnnkDirectoryPage *page = edit_page(edit, number);

	remove_at(page, position_of(page, entry));
}

void
annk_directory_remove_all(AnnkStore *store, AnnkDirectoryTree tree,
						  bool (*test)(const void *, uint32), const void *arg)
{
	AnnkNumbers unvisited = {0};

	annk_numbers_add(&unvisited, store->meta.tenants.roots[tree]);
	while (unvisited.count > 0)
	{
		uint32 number = unvisited.items[--unvisited.count];
		AnnkDirectoryPage *page;
		AnnkEdit edit;

		if (number == ANNK_NONE)
			continue;
		annk_vacuum_delay_point();
		annk_edit_begin(&edit, store);
		page = edit_page(&edit, number);
		for (int i = (int) page->count - 1; i >= 0; i--)
			if (test(arg, page->numbers[i]))
				remove_at(page, i);
		for (int i = 0; i < ANNK_DIRECTORY_FANOUT; i++)
			annk_numbers_add(&unvisited, page->children[i]);
		annk_edit_commit(&edit);
	}
	pfree(unvisited.items);
}
