/* The bytes that a payload id stands for: values from 1 to 254, the same as the verifier's. */
#define MAX_TRANSFER (8 << 20)
#define PAYLOAD_STARTS (1 << 20)

static unsigned char payload_pool[MAX_TRANSFER + PAYLOAD_STARTS];

static void fill_payload_pool(void)
{
	uint32_t state = 0x2545f491;

	for (size_t index = 0; index < sizeof(payload_pool); index++) {
		state ^= state << 13;
		state ^= state >> 17;
		state ^= state << 5;
		payload_pool[index] = 1 + (((state >> 16) * 254) >> 16);
	}
}

static const unsigned char *payload(uint32_t id)
{
	return payload_pool + (uint64_t)id * 40503 % PAYLOAD_STARTS;
}
