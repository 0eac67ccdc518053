import { render } from "preact";
import "./style/theme.css";
import "./style/layout.css";
import "./style/table.css";
import "./style/charts.css";
import { embeddedLog } from "./feed.js";
import { useRoute } from "./route.js";
import { RunList } from "./run-list.js";
import { RunPage } from "./run-page.js";

function App() {
  const route = useRoute();
  const isReport = embeddedLog !== undefined;
  return (
    <>
      <header class="masthead">
        <strong>Fanfold</strong>
        {isReport ? <span class="quiet">Run report</span> : <a href="#/">All runs</a>}
      </header>
      <main>{isReport || route.run ? <RunPage key={isReport ? "" : route.run} route={route} /> : <RunList />}</main>
    </>
  );
}

render(<App />, document.getElementById("page") as HTMLElement);
