/* The kernel's helpers for strings, numbers and checksums. */

static u64 random_state;

u64 bdio_random(void)
{
	u64 mixed = random_state += 0x9e3779b97f4a7c15;

	mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
	mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
	return mixed ^ mixed >> 31;
}

u32 bdio_crc(u32 polynomial, u32 crc, const void *data, size_t bytes)
{
	static u32 table[256], table_polynomial;

	ENTER();
	touch(data, bytes, BDIO_READS | BULK);
	for (unsigned byte = 0; table_polynomial != polynomial && byte < 256; byte++) {
		table[byte] = byte;
		for (int bit = 0; bit < 8; bit++)
			table[byte] = table[byte] >> 1 ^ (table[byte] & 1 ? polynomial : 0);
	}
	table_polynomial = polynomial;
	for (size_t i = 0; i < bytes; i++)
		crc = crc >> 8 ^ table[(u8)(crc ^ ((const u8 *)data)[i])];
	return crc;
}

void *bdio_memchr_inv(const void *start, int value, size_t bytes)
{
	ENTER();
	touch(start, bytes, BDIO_READS | BULK);
	for (const u8 *at = start; at < (const u8 *)start + bytes; at++)
		if (*at != (u8)value)
			return (void *)at;
	return NULL;
}

int bdio_scnprintf(char *to, size_t room, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	size_t wanted = vsnprintf(to, room, format, arguments);
	va_end(arguments);
	return room ? min(wanted, room - 1) : 0;
}

ssize_t bdio_strscpy(char *to, const char *from, size_t room)
{
	size_t length = strnlen(from, room);

	scnprintf(to, room, "%.*s", (int)length, from);
	return length < room ? (ssize_t)length : -E2BIG;
}

int bdio_parse_integer(const char *text, unsigned base, void *result, size_t bytes, bool is_signed)
{
	bool negative = is_signed && *text == '-';
	const char *digits = text + (negative || *text == '+');
	u64 most = (U64_MAX >> (64 - 8 * bytes + is_signed)) + negative;
	char *end;

	errno = 0;
	u64 value = strtoull(digits, &end, base);
	if (!isalnum((u8)*digits) || end == digits || end[*end == '\n'] != '\0')
		return -EINVAL;
	if (errno || value > most)
		return -ERANGE;
	check_access(result, bytes, true);
	bdio_poke_bytes(result, bytes, negative ? -value : value);
	return 0;
}

int bdio_parse_bool(const char *text, bool *result)
{
	int first = text ? tolower((u8)text[0]) : 0, second = first == 'o' ? tolower((u8)text[1]) : 0;
	bool yes = first == 'y' || first == 't' || first == '1' || second == 'n';

	if (!yes && first != 'n' && first != 'f' && first != '0' && second != 'f')
		return -EINVAL;
	*result = yes;
	return 0;
}

u64 bdio_parse_prefix(const char *text, char **end, unsigned base, bool with_suffix)
{
	static const char SUFFIXES[] = "KMGTPE";
	char *rest;
	u64 value = strtoull(text, &rest, base);
	const char *suffix = with_suffix && *rest ? strchr(SUFFIXES, toupper((u8)*rest)) : NULL;

	if (end)
		*end = rest + (suffix != NULL);
	return suffix ? value << 10 * (suffix - SUFFIXES + 1) : value;
}
