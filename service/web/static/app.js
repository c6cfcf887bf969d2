// The page's start. The address names the open job after its #.

import { refreshAccount } from "./account.js";
import { pause, reportingOutage } from "./api.js";
import { byId } from "./elements.js";
import { refreshForm, setUpForm } from "./form.js";
import { followJob } from "./job.js";
import { refreshList } from "./list.js";

const REFRESH_MILLISECONDS = 2000;

let following = new AbortController();

const refresh = () => reportingOutage(() => Promise.all([refreshList(), refreshAccount().then(refreshForm)]));

function route() {
  const id = location.hash.slice(1);
  following.abort();
  following = new AbortController();
  document.title = "sepsat";
  byId("job").hidden = true;
  byId("welcome").hidden = Boolean(id);
  if (id) followJob(id, following.signal);
  refresh();
}

window.onhashchange = route;
route();
while (!(await reportingOutage(setUpForm))) await pause(REFRESH_MILLISECONDS);
for (;;) {
  await pause(REFRESH_MILLISECONDS);
  if (!document.hidden) await refresh();
}
