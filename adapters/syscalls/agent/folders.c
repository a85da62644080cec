/* The calls that read a folder. */
#include "agent.h"

#include <dirent.h>
#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <string.h>

#define OPEN_FOLDERS 32

int64_t list_folder(const char *path, unsigned char *memory)
{
	DIR *folder = opendir(path);
	const struct dirent *entry;
	size_t used = 0;
	int error;

	if (!folder)
		return -1;
	for (errno = 0; (entry = readdir(folder)); errno = 0) {
		size_t bytes = strlen(entry->d_name) + 1;

		/* No program makes so many, so the listing goes round in circles. What there is shows that. */
		if (used + bytes > MAX_TRANSFER)
			break;
		memcpy(memory + used, entry->d_name, bytes);
		used += bytes;
	}
	error = errno;
	closedir(folder);
	errno = error;
	return error ? -1 : (int64_t)used;
}

static int remove_entry(const char *path, const struct stat *stats, int kind, struct FTW *place)
{
	(void)stats, (void)kind, (void)place;
	remove(path);
	return 0;
}

int remove_tree(const char *path)
{
	return nftw(path, remove_entry, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS);
}
