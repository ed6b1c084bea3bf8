// The dashboard's files need the token too, so a browser without it gets this in place of a JSON error.
const PAGE = `<!doctype html>
<html lang="en" style="color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; text-align: center">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Signed out · Unknot</title>
<main style="max-width: 56ch; margin: 30vh auto 0">
<h1 style="font-size: 20px">You are signed out</h1>
<p>Open the link that <code>unknot up</code> printed. It ends in <code>?token=</code> and the server's token, which is
<code>UNKNOT_TOKEN</code> if that is set, and else in the file <code>token</code> of the state folder,
which <code>unknot doctor</code> shows.</p>
</main>
</html>
`;

export function signedOutPage(): Response {
  const headers = { 'content-type': 'text/html; charset=utf-8', 'www-authenticate': 'Bearer' };
  return new Response(PAGE, { status: 401, headers });
}
