// Ask the service for a part of a page, or for a chart's data.

export async function ask(url, options = {}) {
  const response = await fetch(url, { ...options, headers: { "X-Requested-With": "fetch" } });
  // The key was revoked. The page itself knows the way to the sign-in form.
  if (response.status === 401) location.reload();
  return response;
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
