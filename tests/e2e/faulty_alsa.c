/* Preloaded into the player, this gives the sound device the fault that a macro chooses. */
#define _GNU_SOURCE
#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifdef FAIL_TO_OPEN
/* cpal panics on the thread that opens the device. */
int pipe(int ends[2])
{
	errno = ENFILE;
	return -1;
}
#endif

#ifdef FAIL_TO_POLL
static __thread int has_failed;

/* cpal panics on its own thread, once playing has begun. */
int snd_pcm_poll_descriptors(void *pcm, void *descriptors, unsigned space)
{
	sleep(1);
	has_failed = 1;
	return -EIO;
}

/* The message is slow, as under overload, and the other threads run on meanwhile. */
ssize_t write(int file, const void *bytes, size_t count)
{
	if (has_failed && count > 8) {
		has_failed = 0;
		sleep(4);
	}
	return syscall(SYS_write, file, bytes, count);
}

/* The library's exit handler does not survive those threads. */
__attribute__((destructor)) static void crash(void)
{
	__builtin_trap();
}
#endif

#ifdef NARROW_FORMAT
#include <alsa/asoundlib.h>
#include <dlfcn.h>

/* The PulseAudio plugin takes any format. Once the file "narrow" exists, it takes only one. */
int snd_pcm_hw_params_any(snd_pcm_t *pcm, snd_pcm_hw_params_t *formats)
{
	int (*any)(snd_pcm_t *, snd_pcm_hw_params_t *) = dlsym(RTLD_NEXT, __func__);
	int result = any(pcm, formats);

	if (result >= 0 && access("narrow", F_OK) == 0) {
		snd_pcm_hw_params_set_rate(pcm, formats, 32000, 0);
		snd_pcm_hw_params_set_channels(pcm, formats, 1);
	}
	return result;
}
#endif
